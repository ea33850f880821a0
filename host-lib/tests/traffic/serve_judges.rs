//! `ueloop serve` between programs that nobody here wrote.

use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, TcpStream};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::build::{ETHERNET, File, g_pdu, on_tunnel, udp4, udp6};
use crate::namespace::{self, cannot_run};
use crate::serve_memif::frame;
use crate::server::{MODE_A, Server, bind, receive};
use crate::tools::{Process, Testpmd, Tools, cpus};
use crate::tshark::checked_fields;

const GGSN: &str = "\
line vty
 bind 127.0.0.1
ctrl
 bind 127.0.0.1
ggsn test
 gtp state-dir .
 gtp bind-ip 127.0.0.2
 apn internet
  gtpu-mode tun
  tun-device tun0
  type-support v4
  ip prefix dynamic 10.45.0.0/16
  ip ifconfig 10.45.0.1/16
  no shutdown
 default-apn internet
 no shutdown ggsn
";

fn await_that(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !holds() {
        assert!(Instant::now() < deadline, "it does not come about that {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// Runs `body` in a namespace in which a GGSN listens on 127.0.0.2.
fn with_ggsn(test: &str, body: impl FnOnce(&Tools, &Path)) {
    if let Err(error) = std::fs::File::options().read(true).write(true).open("/dev/net/tun") {
        return cannot_run(test, &format!("/dev/net/tun: {error}"));
    }
    let tools = match Tools::unpack("ggsn", &["osmo-ggsn", "iputils-ping"]) {
        Ok(tools) => tools,
        Err(why) => return cannot_run(test, &why),
    };
    namespace::enter(test, || {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("ggsn.cfg"), GGSN).unwrap();
        let mut ggsn = tools.command("osmo-ggsn");
        let mut ggsn = Process(ggsn.args(["-c", "ggsn.cfg"]).current_dir(&folder).spawn().unwrap());
        await_that("the GGSN listens", || {
            assert_eq!(ggsn.0.try_wait().unwrap(), None);
            TcpStream::connect("127.0.0.1:4260").is_ok()
        });
        body(&tools, folder.path());
    });
}

/// A Create PDP Context Request (TS 29.060 7.3.1) for an address, with both planes at 127.0.0.3.
fn create_context(number: u16, teid: u32) -> Vec<u8> {
    let digit = |place: u16| (number / place % 10) as u8;
    let (low, high) = (digit(1) | digit(10) << 4, digit(100) | digit(1000) << 4);
    let (teid, address) = (teid.to_be_bytes(), [133, 0, 4, 127, 0, 0, 3]);
    let elements = [
        &[2, 0x00, 0x01, 0x01, 0x00, 0x00, low, high, 0xf0][..], // IMSI
        &[15, 0xfd],                                             // Selection mode
        &[16],
        &teid,
        &[17],
        &teid,
        &[20, 5],                 // NSAPI
        &[128, 0, 2, 0xf1, 0x21], // Any IPv4 address
        b"\x83\x00\x09\x08internet",
        &address,
        &address,
        &[134, 0, 4, 0x91, 0x21, low, high],  // MSISDN
        &[135, 0, 4, 0x00, 0x0b, 0x92, 0x1f], // QoS profile
    ]
    .concat();
    let (length, sequence) = ((elements.len() as u16 + 4).to_be_bytes(), number.to_be_bytes());
    [&[0x32, 16][..], &length, &[0; 4], &sequence, &[0, 0], &elements].concat()
}

#[test]
#[ignore = "needs osmo-ggsn, which it fetches, and a network namespace"]
fn each_of_1024_ues_answers_a_ping_through_osmo_ggsn() {
    with_ggsn("serve_judges::each_of_1024_ues_answers_a_ping_through_osmo_ggsn", |tools, _| {
        let sgsn = bind("127.0.0.3:2123");
        for ue in 0..1024 {
            sgsn.send_to(&create_context(ue, 256 * u32::from(ue) + 1), "127.0.0.2:2123").unwrap();
            let (response, _) = receive(&sgsn);
            assert_eq!((response[1], &response[12..14]), (17, &[1, 128][..]), "UE {ue}");
        }
        // The GGSN's TEIDs run from 1, and its addresses from 10.45.0.2.
        let set_up = "ue 0-1023\ndrb add 1 ul-teid=1+\ntmc activate mode=a\ntmc close mode=a\n";
        let arguments = ["--gtpu", "127.0.0.3:2152", "--reflect", "--quiet"];
        let server = Server::start("sim", set_up, &arguments);
        for ue in 0..1024 {
            let address =
                Ipv4Addr::from_bits(Ipv4Addr::new(10, 45, 0, 2).to_bits() + ue).to_string();
            let ping =
                tools.command("ping").args(["-n", "-c", "1", "-W", "120", &address]).output();
            assert!(ping.unwrap().status.success(), "{address} does not answer");
        }
        let mut client = server.client();
        client.send("ue 0-1023\nexpect ue-account dl=1 ul=1\nue 0").sync();
    });
}

#[test]
#[ignore = "needs osmo-ggsn, which it fetches, and a network namespace"]
fn ping_through_osmo_ggsn_gets_every_reply() {
    with_ggsn("serve_judges::ping_through_osmo_ggsn_gets_every_reply", |tools, folder| {
        // The SGSN makes a context, and is killed so that it cannot delete it.
        let mut sgsn = tools.line_by_line("sgsnemu");
        sgsn.args(["-l", "127.0.0.3", "-r", "127.0.0.2", "--timelimit=60", "--statedir=."]);
        let mut sgsn = Process(sgsn.current_dir(folder).stdout(Stdio::piped()).spawn().unwrap());
        let mut lines = BufReader::new(sgsn.0.stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap().contains("10.45.0.2")), "the UE gets no address");
        drop(sgsn);

        let server = Server::start("sim", MODE_A, &["--gtpu", "127.0.0.3:2152", "--reflect"]);
        // The larger ping comes in three fragments.
        for size in ["56", "4000"] {
            let arguments =
                ["-n", "-c", "50", "-A", "-W", "60", "-w", "120", "-s", size, "10.45.0.2"];
            let ping = tools.command("ping").args(arguments).output().unwrap();
            let text = String::from_utf8_lossy(&ping.stdout);
            let is_clean = !["BAD", "wrong", "DUP"].iter().any(|word| text.contains(word));
            let is_answered = |number| text.contains(&format!("10.45.0.2: icmp_seq={number} "));
            assert!(ping.status.success() && is_clean && (1..=50).all(is_answered), "{text}");
        }
        let client = bind("10.45.0.1:0");
        client.send_to(b"any UDP client", "10.45.0.2:7").unwrap();
        assert_eq!(receive(&client), (b"any UDP client".into(), "10.45.0.2:7".parse().unwrap()));
        let [counts, summary] = server.interrupt();
        assert!(summary["ul"].as_u64() > Some(200) && counts["unknown_teid"] == 0, "{summary}");
    });
}

#[test]
#[ignore = "needs osmo-ggsn, which it fetches, pytest and a network namespace"]
fn the_python_example_tests_osmo_ggsn() {
    with_ggsn("serve_judges::the_python_example_tests_osmo_ggsn", |_, folder| {
        // The client is pure Python, so the package's compiled part need not be built.
        let (root, package) = (Path::new(env!("CARGO_MANIFEST_DIR")), folder.join("ueloop"));
        std::fs::create_dir(&package).unwrap();
        for name in ["live.py", "_errors.py"] {
            std::fs::copy(root.join("python/package/ueloop").join(name), package.join(name))
                .unwrap();
        }
        let mut pytest = Command::new("python3");
        pytest
            .args(["-B", "-m", "pytest", "-p", "no:cacheprovider"])
            .arg(root.join("../examples/test_upf.py"));
        pytest
            .env("UELOOP_PROGRAM", env!("CARGO_BIN_EXE_ueloop"))
            .env("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1");
        let output = pytest.current_dir(folder).output().unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && text.contains(" 3 passed"), "{text}");
    });
}

/// Replays a capture through memif and `sim`, and has tshark compare its downlink with what returns
/// in the last round. A round ends before the next begins, since DPDK overruns a ring that is full.
fn assert_testpmd_loops(
    test: &str,
    capture: &Path,
    set_up: &str,
    ul_teid: &str,
    [sdus, rounds]: [usize; 2],
) {
    let tools = match Tools::dpdk() {
        Ok(tools) => tools,
        Err(why) => return cannot_run(test, &why),
    };
    namespace::enter(test, || {
        let folder = tempfile::tempdir().unwrap();
        let [socket, returned] = ["memif", "ul.pcap"].map(|name| folder.path().join(name));
        let arguments = ["--memif", socket.to_str().unwrap(), "--peer-port", "2152"];
        let server = Server::start("sim", set_up, &arguments);
        let pcap =
            format!("net_pcap0,rx_pcap={},tx_pcap={}", capture.display(), returned.display());
        let devices = [pcap, Testpmd::memif("client", &socket)];
        let mut testpmd = Testpmd::start(&tools, folder.path(), cpus()[0], &devices);
        testpmd.await_link(1);
        testpmd.run("set burst tx delay 100 retry 100000");
        testpmd.run("set fwd io retry");
        for _ in 0..rounds {
            // That opens both files anew.
            for command in ["port stop 0", "port start 0", "clear port stats 0", "start"] {
                testpmd.run(command);
            }
            await_that("all SDUs return", || testpmd.count(0, "TX-packets") >= sdus as u64);
            testpmd.run("stop");
        }
        drop(testpmd);
        let [counts, summary] = server.interrupt();
        assert_eq!((&summary["ul"], &counts["malformed"]), (&(rounds * sdus).into(), &0.into()));

        let (downlink, uplink) = ("gtp.ext_hdr.pdu_ses_con.pdu_type == 0", "gtp.message == 255");
        let same = ["vlan.id", "gtp.ext_hdr.pdu_ses_con.qos_flow_id", "udp.length", "data.data"];
        let sent = [&["eth.src", "eth.dst", "ip.src", "ip.dst", "ipv6.src", "ipv6.dst"], &same[..]];
        let back = [&["eth.dst", "eth.src", "ip.dst", "ip.src", "ipv6.dst", "ipv6.src"], &same[..]];
        // The outer headers are turned round, and the inner packet is as it was.
        let inner = ["ip.src", "ip.dst", "ipv6.src", "ipv6.dst", "udp.port", "udp.payload"];
        for (which, sent, back) in
            [('f', &sent.concat()[..], &back.concat()[..]), ('l', &inner, &inner)]
        {
            let expected = checked_fields(capture, downlink, which, sent);
            assert_eq!(
                (expected.len(), checked_fields(&returned, uplink, which, back)),
                (sdus, expected)
            );
        }
        let is_right = "udp.checksum.status#1 == 1 && !(ip.checksum.status ~= 1) && !_ws.malformed";
        let names = ["udp.srcport", "udp.dstport", "gtp.teid", "gtp.ext_hdr.pdu_ses_con.pdu_type"];
        let expected = vec![format!("2152|2152|{ul_teid}|1"); sdus];
        assert_eq!(checked_fields(&returned, is_right, 'f', &names), expected);
    });
}

#[test]
#[ignore = "needs DPDK, which it fetches, tshark and a network namespace"]
fn testpmd_replays_a_capture_over_memif() {
    // These take about 200 buffers, so 18 rounds are more than three laps of the rings.
    let sizes = [1, 2, 36, 850, 1372, 2000, 5000, 9168];
    let frames: Vec<_> = (0..96_u8)
        .map(|index| {
            let data: Vec<_> =
                (0..sizes[usize::from(index / 4) % 8]).map(|at| at as u8 ^ index).collect();
            let packet = if index & 1 == 0 { udp4(2002, &data) } else { udp6(2002, &data) };
            let message = on_tunnel(0x200, g_pdu(Some([0, index % 64]), &packet));
            let mut frame = frame(index & 1 != 0, (2, 61458), (4, 2152), &message);
            frame.splice(12..12, [0x81, 0, 0, index].repeat((index & 2 != 0).into()));
            frame
        })
        .collect();
    let capture = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&capture, File::of(ETHERNET, &frames).octets).unwrap();
    let test = "serve_judges::testpmd_replays_a_capture_over_memif";
    assert_testpmd_loops(test, capture.path(), MODE_A, "0x00000201", [frames.len(), 18]);
}

#[test]
#[ignore = "needs DPDK, which it fetches, tshark, a network namespace and ../shared"]
fn shared_n3_capture_returns_over_memif() {
    let capture = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/captures/n3_example.pcap");
    let set_up = "drb add 1 ul-teid=0x40020125\ntmc activate mode=a\ntmc close mode=a";
    let test = "serve_judges::shared_n3_capture_returns_over_memif";
    assert_testpmd_loops(test, capture.as_ref(), set_up, "0x40020125", [42, 1]);
}
