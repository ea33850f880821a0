//! The UltraScale+ PCIe hard IP (AMD PG213), as the logic sees it, and the checks on the logic.
//!
//! ```text
//! logic ─ RQ ─▶ transmit buffer ─▶ link        logic ◀─ RC ─ completion buffer ◀─ tags ◀─ link
//! logic ─ CC, MSI ───────────────▶ link        logic ◀─ CQ ────────────────────────────── link
//! ```
//!
//! Answers and interrupts overtake requests that are still in the transmit buffer, as in the real
//! block; `seq_num` is how the logic can prevent that.

mod completer;
pub(crate) mod config;
mod hold;
mod rc;
mod rq;
mod tags;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use fastrand::Rng;
use ueloop_driver::overhead::COMPLETION_OVERHEAD;

use crate::breach::Checked;
use crate::fault::Armed;
use crate::ports::{Inputs, Outputs};
use crate::tlp::{Downstream, Request, Upstream, request_octets};
use crate::wire::{CYCLES_PER_MS, NEVER, Timed, Wire};
use crate::{Fault, Link, Pauses};
use completer::Completer;
use config::Config;
use rc::RcPort;
use rq::RqPort;
use tags::Tags;

/// `rq_tready` falls while the transmit buffer holds this much.
const TRANSMIT_OCTETS: u32 = 2048;
/// The requests that the logic may have had under way when bus mastering was turned off.
const REQUESTS_OF_GRACE: u32 = 16;
/// The cycles that `cfg_flr_done` may outlast `cfg_flr_in_process`.
const FLR_DONE_GRACE: u64 = 8;
const FLR_CYCLES: u64 = 100 * CYCLES_PER_MS;
/// From `cfg_msi_int` to `cfg_msi_sent`.
const MSI_CYCLES: u64 = 4;

pub(crate) struct HardIp {
    pub config: Config,
    /// What the logic gets in the next cycle.
    pub inputs: Inputs,
    /// What has left for the host.
    pub sent: VecDeque<Upstream>,
    link: Link,
    pauses: Pauses,
    rng: Rng,
    rq: RqPort,
    rc: RcPort,
    tags: Tags,
    completer: Completer,
    wire: Wire,
    transmit: Timed<Request>,
    transmit_octets: u32,
    seq_nums: VecDeque<u8>,
    requests_unmastered: u32,
    /// When the pending interrupt is dealt with.
    msi_due: u64,
    /// When the function-level reset in process must be over.
    flr_deadline: u64,
    flr_done_allowed_until: u64,
}

impl HardIp {
    pub fn new(link: &Link, pauses: Pauses, rng: Rng) -> Self {
        Self {
            config: Config::new(link),
            inputs: Inputs::default(),
            sent: VecDeque::new(),
            link: *link,
            pauses,
            rng,
            rq: RqPort::default(),
            rc: RcPort::default(),
            tags: Tags::default(),
            completer: Completer::default(),
            wire: Wire::new(link),
            transmit: Timed::default(),
            transmit_octets: 0,
            seq_nums: VecDeque::new(),
            requests_unmastered: 0,
            msi_due: NEVER,
            flr_deadline: NEVER,
            flr_done_allowed_until: 0,
        }
    }

    /// Takes a packet from the link.
    pub fn receive(&mut self, tlp: Downstream) -> Checked {
        match tlp {
            Downstream::Completion(tlp) => self.rc.receive(self.tags.judge(tlp))?,
            Downstream::Access(access) => self.completer.receive(access),
        }
        Ok(())
    }

    pub fn buffered_completions(&self) -> u64 {
        self.rc.headers() as u64
    }

    pub fn start_function_reset(&mut self, now: u64) {
        self.config = Config::new(&self.link);
        self.flr_deadline = now + FLR_CYCLES;
        self.tags.cancel().into_iter().for_each(|ended| self.rc.report(ended));
    }

    pub fn disable_timeout(&mut self, tag: u8) {
        self.tags.disable_timeout(tag);
    }

    /// Whether requests wait until the host turns bus mastering on.
    pub fn is_rq_closed(&self) -> bool {
        self.pauses.rq_without_mastering && !self.config.bus_master()
    }

    /// The first cycle in which the hard IP has something to do by itself.
    pub fn next_event(&self) -> u64 {
        let has_work = !(self.rc.is_empty() && self.seq_nums.is_empty())
            || self.completer.has_access()
            || self.completer.owes_answer();
        if has_work {
            return 0;
        }
        self.transmit
            .next_due()
            .min(self.tags.next_timeout())
            .min(self.msi_due)
            .min(self.flr_deadline)
    }

    /// Sets the logic's inputs for this cycle.
    pub fn drive(&mut self, now: u64, faults: &mut Armed) {
        while let Some(request) = self.transmit.pop_due(now) {
            self.transmit_octets -= request.wire_octets();
            if self.config.bus_master() {
                self.seq_nums.push_back(request.seq_num);
                self.sent.push_back(Upstream::Request(request));
            } else if request.is_read() {
                // It vanishes without a word: no `seq_num`, no completion, no timeout.
                self.tags.retire(request.tag);
            }
        }
        if now >= self.tags.next_timeout() {
            self.tags.expire(now).into_iter().for_each(|ended| self.rc.report(ended));
        }
        self.drive_interrupt(now, faults);

        let closed = self.is_rq_closed();
        let Self { inputs, config, pauses, rng, .. } = self;
        let mut goes = |share: f64| share == 0.0 || rng.f64() >= share;
        inputs.rq_tready = self.transmit_octets < TRANSMIT_OCTETS && !closed && goes(pauses.rq);
        inputs.cc_tready = goes(pauses.cc);
        if !inputs.rc_tvalid && !self.rc.is_empty() && goes(pauses.rc) {
            self.rc.offer(inputs);
        }
        if !inputs.cq_tvalid && self.completer.has_access() && goes(pauses.cq) {
            self.completer.offer(inputs);
        }
        let mut next_seq_num = || self.seq_nums.pop_front().map_or((false, 0), |n| (true, n));
        (inputs.rq_seq_num_vld0, inputs.rq_seq_num0) = next_seq_num();
        (inputs.rq_seq_num_vld1, inputs.rq_seq_num1) = next_seq_num();
        inputs.cfg_max_payload = config.mps_code();
        inputs.cfg_max_read_req = config.mrrs_code();
        inputs.cfg_bus_master = config.bus_master();
        inputs.cfg_msi_enable = config.msi_enabled();
        inputs.cfg_flr_in_process = self.flr_deadline != NEVER;
    }

    fn drive_interrupt(&mut self, now: u64, faults: &mut Armed) {
        let due = now >= self.msi_due;
        let sent = due
            && self.config.msi_enabled()
            && self.config.bus_master()
            && faults.chance(&[Fault::InterruptFails]).is_none();
        (self.inputs.cfg_msi_sent, self.inputs.cfg_msi_fail) = (sent, due && !sent);
        if due {
            self.msi_due = NEVER;
        }
        if sent {
            let (address, data) = self.config.msi_message();
            self.wire.send(now, request_octets(address, 1));
            self.sent.push_back(Upstream::Interrupt { address, data });
        }
    }

    /// Takes and checks what the logic presents in this cycle, before the clock edge.
    pub fn sample(&mut self, now: u64, outputs: &Outputs) -> Checked {
        if self.inputs.cfg_bus_master {
            self.requests_unmastered = 0;
        }
        // Or else a request from before the reset would go out after it.
        if self.inputs.cfg_flr_in_process && self.is_rq_closed() {
            self.rq.release();
        }
        let requests = self.rq.observe(outputs, self.inputs.rq_tready, &self.config)?;
        for request in requests.into_iter().flatten() {
            self.accept(now, request)?;
        }
        if let Some(data) = self.completer.observe(&self.inputs, outputs)? {
            self.wire.send(now, COMPLETION_OVERHEAD + 4 * data.len() as u32);
            self.sent.push_back(Upstream::Answer(data));
        }
        if outputs.cfg_msi_int {
            require!(self.msi_due == NEVER, InterruptOverlap, "cfg_msi_int");
            self.msi_due = now + MSI_CYCLES;
        }
        require!(now < self.flr_deadline, FunctionReset, "cfg_flr_done never came");
        if outputs.cfg_flr_done {
            if self.inputs.cfg_flr_in_process {
                self.flr_deadline = NEVER;
                self.flr_done_allowed_until = now + FLR_DONE_GRACE;
            }
            require!(now < self.flr_done_allowed_until, FunctionReset, "cfg_flr_done is high");
        }
        Ok(())
    }

    fn accept(&mut self, now: u64, request: Request) -> Checked {
        self.requests_unmastered += u32::from(!self.inputs.cfg_bus_master);
        let count = self.requests_unmastered;
        require!(count <= REQUESTS_OF_GRACE, NotBusMaster, "{count} of them");
        if request.is_read() {
            self.tags.open(&request, now)?;
        }
        self.transmit_octets += request.wire_octets();
        self.transmit.push(self.wire.send(now, request.wire_octets()), request);
        Ok(())
    }

    /// After the clock edge, withdraws the beats that the logic was ready for before it.
    pub fn advance(&mut self, rc_tready: bool, cq_tready: bool) {
        if self.inputs.rc_tvalid && rc_tready {
            self.inputs.rc_tvalid = false;
            self.rc.taken(&mut self.tags);
        }
        self.inputs.cq_tvalid &= !cq_tready;
    }
}
