//! However `ueloop serve` ends, it gives its summary, keeps its trace and removes its links.

use std::process::Command;

use rustix::fs::{CWD, Mode, OFlags};
use rustix::process::Signal;
use ueloop::capture::Capture;

use crate::build::{g_pdu, read_all};
use crate::server::{MODE_A, Server};

#[test]
fn each_signal_that_would_end_it_ends_it_in_order() {
    for signal in [Signal::TERM, Signal::HUP, Signal::USR1, Signal::ALARM, Signal::XCPU] {
        let folder = tempfile::tempdir().unwrap();
        let paths = ["trace", "tty", "memif"].map(|name| folder.path().join(name));
        let [trace, link, socket] = paths.each_ref().map(|path| path.to_str().unwrap());
        let mut server =
            Server::start("model", MODE_A, &["-o", trace, "--at", link, "--memif", socket]);
        server.peer().exchange(&g_pdu(None, b"traced"));
        let ([_, summary], _, status) = server.end(Some(signal));
        assert_eq!((&summary["ul"], status), (&1.into(), Some(0)), "{signal:?}");
        assert_eq!(read_all(Capture::open(trace).unwrap()).unwrap().sdus, [b"traced"]);
        assert_eq!(folder.path().read_dir().unwrap().count(), 1, "{signal:?}");
    }
}

#[test]
fn a_pipe_that_is_not_read_misses_records_and_holds_up_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    rustix::fs::mkfifoat(CWD, &pipe, Mode::RWXU).unwrap();
    let _reader =
        rustix::fs::open(&pipe, OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())
            .unwrap();
    let mut server = Server::start("model", MODE_A, &["-o", pipe.to_str().unwrap()]);
    let (peer, datagram) = (server.peer(), g_pdu(None, &[7; 9000]));
    (0..1000).for_each(|_| assert_eq!(peer.exchange(&datagram), datagram));
    let ([_, summary], errors, status) = server.end(Some(Signal::TERM));
    assert_eq!((&summary["ul"], status), (&1000.into(), Some(0)));
    assert!(errors.contains("the trace was not read in time"), "{errors}");
}

#[test]
fn a_trace_that_cannot_be_written_stays_whole_up_to_there() {
    let mut full = Server::start("model", MODE_A, &["-o", "/dev/full"]);
    let (_, errors, status) = full.end(None);
    assert!(status == Some(2) && errors.contains("cannot write /dev/full"), "{errors}");

    let folder = tempfile::tempdir().unwrap();
    let [trace, link] = ["trace", "tty"].map(|name| folder.path().join(name));
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -f 40; exec \"$0\" \"$@\"", env!("CARGO_BIN_EXE_ueloop")]);
    let arguments = ["-o", trace.to_str().unwrap(), "--at", link.to_str().unwrap()];
    let mut server = Server::start_with(limited, "model", MODE_A, &arguments);
    let socket = crate::server::bind("127.0.0.1:0");
    (0..8).for_each(|_| drop(socket.send_to(&g_pdu(None, &[7; 6000]), server.gtpu)));
    let (_, errors, status) = server.end(None);
    assert!(status == Some(2) && errors.contains("File too large"), "{errors}");
    assert!(
        !link.is_symlink() && !read_all(Capture::open(trace).unwrap()).unwrap().sdus.is_empty()
    );
}
