//! Draws the results as SVG.

use std::collections::BTreeSet;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::ranged1d::ValueFormatter;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use ueloop::bench::{Bench, Row, Settings, Size};
use ueloop_abi::WORD_OCTETS;

const WIDTH: u32 = 880;
const HEADER_HEIGHT: u32 = 60;
const PANEL_HEIGHT: u32 = 400;
const FONT: &str = "sans-serif";
/// With more results than this, a series is a line without dots.
const MOST_DOTS: usize = 40;
const GREY: RGBColor = RGBColor(85, 85, 85);
const ORANGE: RGBColor = RGBColor(230, 159, 0);
/// From Okabe and Ito's palette, which the colour-blind can tell apart.
const SERIES: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
];

type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;
type Panel<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b, X> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<X, RangedCoordf64>>;
type Points = Vec<(f64, f64)>;

pub fn draw(bench: &Bench, settings: &Settings, rows: &[Row]) -> Drawn<String> {
    let latencies: BTreeSet<_> = rows.iter().map(|row| row.host_latency_ns).collect();
    let by_latency = latencies.len() > 1;
    let by_size = !by_latency || rows.len() > SERIES.len() * latencies.len();
    let count = u32::from(by_size) + u32::from(by_latency);
    let link = rows.last().map_or("", |row| &row.link);
    let link = link.split(", host latency").next().filter(|_| by_latency).unwrap_or(link);

    let mut svg = String::new();
    {
        let size = (WIDTH, HEADER_HEIGHT + count * PANEL_HEIGHT);
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        root.draw(&Text::new(bench.title(), (20, 14), (FONT, 22)))?;
        root.draw(&Text::new(link, (20, 40), (FONT, 16).into_font().color(&GREY)))?;
        let panels = root.split_vertically(HEADER_HEIGHT).1.split_evenly((count as usize, 1));
        if by_size {
            against_size(&panels[0], rows, bench, settings)?;
        }
        if by_latency {
            against_latency(&panels[panels.len() - 1], rows)?;
        }
        root.present()?;
    }
    Ok(svg)
}

fn against_size(panel: &Panel, rows: &[Row], bench: &Bench, settings: &Settings) -> Drawn {
    let x = |row: &Row| Settings::default().mean_octets(row.size);
    let (low, high) = span(rows.iter().map(x));
    let (low, high) = (low / 1.03, high * 1.03);
    // Padding makes the limit a saw. It is drawn through the teeth, and the sizes that were run.
    let mut sizes: BTreeSet<usize> = (low.ceil() as usize..=high as usize).collect();
    sizes.retain(|&size| {
        size % WORD_OCTETS == 0 || rows.iter().any(|r| r.size == Size::Fixed(size))
    });
    let curve = |gbps: &dyn Fn(Size) -> f64| -> Points {
        let point = |&size| (size as f64, gbps(Size::Fixed(size)));
        sizes.iter().map(point).collect()
    };

    let mut chart = frame(panel).build_cartesian_2d(
        (low..high).log_scale().with_key_points(ticks(low, high)),
        rates(rows),
    )?;
    axes(&mut chart, "SDU size, octets")?;
    line(&mut chart, curve(&|size| bench.limit_gbps(size)), GREY, "Limit of the link")?;
    let mut ethernet = curve(&|size| ethernet_gbps(settings.mean_octets(size)));
    ethernet.retain(|(_, gbps)| rates(rows).contains(gbps));
    line(&mut chart, ethernet, ORANGE, "100G Ethernet")?;

    let sets: Vec<_> = rows.chunk_by(|a, b| a.host_latency_ns == b.host_latency_ns).collect();
    for (set, colour) in sets.iter().zip(SERIES.into_iter().cycle()) {
        let label = match set[0].host_latency_ns.filter(|_| sets.len() > 1) {
            Some(latency) => format!("ueloop, {latency} ns"),
            None => "ueloop".to_owned(),
        };
        let (mixes, fixed): (Vec<_>, Vec<_>) = set.iter().partition(|row| row.size == Size::Imix);
        let points = sorted(fixed.iter().map(|row| (x(row), row.gbps)));
        if points.len() <= MOST_DOTS {
            chart
                .draw_series(points.iter().map(|&point| Circle::new(point, 3, colour.filled())))?;
        }
        line(&mut chart, points, colour, &label)?;
        chart.draw_series(mixes.iter().map(|row| {
            EmptyElement::at((x(row), row.gbps))
                + TriangleMarker::new((0, 0), 5, colour.filled())
                + Text::new("IMIX", (-14, 9), (FONT, 15).into_font().color(&colour))
        }))?;
    }
    legend(&mut chart, SeriesLabelPosition::LowerRight)
}

/// Powers of two, or even steps if too few of those lie between these sizes.
fn ticks(low: f64, high: f64) -> Vec<f64> {
    let is_shown = |size: &f64| (low..=high).contains(size);
    let powers: Vec<_> = (0..14).map(|power| f64::from(1 << power)).filter(is_shown).collect();
    let step = (((high - low) / 8.0) as u32).next_power_of_two();
    let steps = (low as u32 / step..=high as u32 / step).map(|count| f64::from(count * step));
    if powers.len() > 3 { powers } else { steps.filter(is_shown).collect() }
}

fn against_latency(panel: &Panel, rows: &[Row]) -> Drawn {
    let x = |row: &Row| f64::from(row.host_latency_ns.unwrap_or(0));
    let (low, high) = span(rows.iter().map(x));
    let margin = (high - low) * 0.03;
    let mut chart = frame(panel).build_cartesian_2d(low - margin..high + margin, rates(rows))?;
    axes(&mut chart, "Host latency, ns")?;
    let first_set: Vec<_> = rows.iter().filter(|row| x(row) == x(&rows[0])).collect();
    let shown = first_set.iter().step_by(first_set.len().div_ceil(SERIES.len()));
    for (first, colour) in shown.zip(SERIES) {
        let same_size = rows.iter().filter(|row| row.size == first.size);
        let points = sorted(same_size.map(|row| (x(row), row.gbps)));
        let limit = [low, high].map(|x| (x, first.limit_gbps));
        chart.draw_series(DashedLineSeries::new(limit, 5, 4, colour.into()))?;
        chart.draw_series(points.iter().map(|&point| Circle::new(point, 3, colour.filled())))?;
        line(&mut chart, points, colour, &format!("Size {}; its limit is dashed", first.size))?;
    }
    legend(&mut chart, SeriesLabelPosition::LowerLeft)
}

fn frame<'a, 'b>(panel: &'a Panel<'b>) -> ChartBuilder<'a, 'static, SVGBackend<'b>> {
    let mut builder = ChartBuilder::on(panel);
    builder.margin(12).margin_right(24).x_label_area_size(46).y_label_area_size(58);
    builder
}

fn axes<X>(chart: &mut Chart<X>, x_name: &str) -> Drawn
where
    X: Ranged<ValueType = f64> + ValueFormatter<f64>,
{
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.1))
        .label_style((FONT, 16))
        .x_label_formatter(&|x| format!("{x:.0}"))
        .y_label_formatter(&|y| format!("{y:.0}"))
        .x_desc(x_name)
        .y_desc("SDU payload in one direction, Gb/s")
        .draw()
}

fn line<X>(chart: &mut Chart<X>, points: Points, colour: RGBColor, label: &str) -> Drawn
where
    X: Ranged<ValueType = f64>,
{
    let style = colour.stroke_width(2);
    chart
        .draw_series(LineSeries::new(points, style))?
        .label(label)
        .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], style));
    Ok(())
}

fn legend<'a, 'b: 'a, X: Ranged<ValueType = f64>>(
    chart: &mut Chart<'a, 'b, X>,
    place: SeriesLabelPosition,
) -> Drawn {
    chart
        .configure_series_labels()
        .position(place)
        .label_font((FONT, 16))
        .background_style(WHITE)
        .border_style(BLACK.mix(0.2))
        .draw()
}

fn span(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, 0.0), |(low, high), value| (low.min(value), high.max(value)))
}

/// The axis spans the results and their limits, so that a few per cent can be seen.
fn rates(rows: &[Row]) -> Range<f64> {
    let (low, high) = span(rows.iter().flat_map(|row| [row.gbps, row.limit_gbps]));
    let margin = (0.1 * (high - low)).max(2.0);
    (low - margin).max(0.0)..high + margin
}

fn sorted(points: impl Iterator<Item = (f64, f64)>) -> Points {
    let mut points: Points = points.collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    points
}

/// What 100G Ethernet carries in frames of this size.
fn ethernet_gbps(octets: f64) -> f64 {
    const PREAMBLE_AND_GAP_OCTETS: f64 = 20.0;
    const SHORTEST_FRAME_OCTETS: f64 = 64.0;
    100.0 * octets / (octets.max(SHORTEST_FRAME_OCTETS) + PREAMBLE_AND_GAP_OCTETS)
}
