//! The control socket and the AT port of `ueloop serve`.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener};
use std::process::Command;

use crate::build::g_pdu;
use crate::server::{MODE_A, Server};

#[test]
fn every_client_sees_the_events_and_only_its_own_errors() {
    let server = Server::start("model", MODE_A, &[]);
    let mut watcher = server.client();
    watcher.sync();
    let mut actor = server.client();
    let error = actor.send("drb ad 3").expect("error");
    assert_eq!((&error["column"], &error["hint"]), (&5.into(), &"did you mean `add`?".into()));
    actor.send("dl drb=1 hex=0102\r\nexpect ul drb=1 hex=0102\ntmc open");
    for client in [&mut actor, &mut watcher] {
        assert_eq!(client.expect("ul")["hex"], "0102");
        assert_eq!(client.expect("tmc")["hex"], "0f83");
    }
    actor.send("expect tmc 0f 81").expect("error");
    watcher.send("expect at OK\nexpect nothing").sync();
}

#[test]
fn a_step_that_names_a_file_or_would_block_or_is_too_long_is_refused() {
    let server = Server::start("model", MODE_A, &[]);
    let mut client = server.client();
    let capture = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/sample.pcap");
    for (step, reason) in [
        (format!("dl drb=1 capture=\"{capture}\""), "file"),
        (format!("expect ul capture=\"{capture}\""), "file"),
        ("dl drb=1 size=1 count=2 every=10s".to_owned(), "every="),
        ("x".repeat(1 << 20), "longer than the limit"),
    ] {
        let error = client.send(&step).expect("error");
        assert!(error["message"].as_str().unwrap().contains(reason), "{error}");
    }
    client.sync();
    assert_eq!(server.interrupt()[1]["dl"], 0);
}

#[test]
fn a_marked_step_is_acknowledged_after_its_events_and_only_to_its_client() {
    for card in ["model", "sim"] {
        let server = Server::start(card, MODE_A, &[]);
        let (mut other, mut client) = (server.client(), server.client());
        other.sync();
        client.expect("at");
        client
            .send("@a dl drb=1 hex=01\r\n \t@É-2\tWAIT 5 ms\n@3\n@4 drb ad 3\n@5 expect at ERROR");
        client.send(&format!(
            "@6 {}\n@ tmc open\n@{} tmc open",
            "x".repeat(70_000),
            "x".repeat(65)
        ));
        let started = client.expect("ul")["time_ns"].as_u64().unwrap();
        let done = ["a", "É-2", "3"].map(|id| (client.expect("done"), id));
        done.iter().for_each(|(event, id)| assert_eq!(event["id"], *id));
        assert!(done[1].0["time_ns"].as_u64().unwrap() >= started + 5_000_000);
        let errors = [(); 5].map(|()| client.expect("error"));
        let ids = errors.each_ref().map(|error| error["id"].as_str());
        assert_eq!(
            (ids, &errors[0]["column"]),
            ([Some("4"), Some("5"), Some("6"), None, None], &8.into())
        );
        other.expect("ul");
        other.sync();
    }
}

#[test]
fn after_a_refused_ue_no_step_reaches_the_ue_before() {
    let server = Server::start("model", MODE_A, &[]);
    let (peer, mut client) = (server.peer(), server.client());
    for choice in ["ue 1024", "UE 5-2", "@x ue", "ue=3", "ue 1 2", "ue5"] {
        client.send(choice).expect("error");
        for step in ["power-off", "tmc open", "drb tunnel 1 teid=9"] {
            client.assert_refuses(step, "no UE is chosen");
        }
        client.send("expect account dl=0\nue 0").sync();
    }
    assert_eq!(peer.exchange(&g_pdu(None, b"alive")), g_pdu(None, b"alive"));
}

#[test]
fn a_client_cannot_pause_the_uplink() {
    let server = Server::start("model", MODE_A, &[]);
    let mut client = server.client();
    client.send("uplink pause\ndl drb=1 hex=01\nexpect ul hex=01").expect("ul");
    client.sync();
}

#[test]
fn a_wait_holds_up_only_its_own_client() {
    let server = Server::start("model", MODE_A, &[]);
    let (mut sleeper, mut other) = (server.client(), server.client());
    sleeper.send("wait 1000s\ntmc open");
    other.send("dl drb=1 hex=01\nwait 30ms\ndl drb=1 hex=02");
    let times = [(); 2].map(|()| other.expect("ul")["time_ns"].as_u64().unwrap());
    assert!(times[1] - times[0] >= 30_000_000, "{times:?}");
}

#[test]
fn a_client_that_closes_its_side_gets_its_answers_and_then_the_end() {
    let server = Server::start("model", MODE_A, &[]);
    let mut client = server.client();
    client.0.get_mut().write_all(b"wait 5ms\ntmc open").unwrap();
    client.0.get_ref().shutdown(Shutdown::Write).unwrap();
    assert_eq!(client.expect("tmc")["hex"], "0f83");
    assert_eq!(client.next(), None);
}

#[test]
fn a_client_that_does_not_read_or_has_gone_stalls_nobody_and_learns_what_it_missed() {
    const SDUS: u64 = 1500;
    let server = Server::start("model", MODE_A, &[]);
    let (mut slow, mut gone) = (server.client(), server.client());
    slow.sync();
    gone.send("dl drb=1 size=9000 count=5");
    (0..5).for_each(|_| drop(slow.expect("ul")));
    drop(gone);

    let mut busy = server.client();
    for _ in 0..SDUS / 100 {
        busy.send("dl drb=1 size=9000 count=100");
        (0..100).for_each(|_| drop(busy.expect("ul")));
    }
    assert_eq!(server.peer().exchange(&g_pdu(None, b"alive")), g_pdu(None, b"alive"));

    let mut seen = 0;
    let overrun = loop {
        match slow.next().unwrap() {
            event if event["event"] == "ul" => seen += 1,
            event => break event,
        }
    };
    assert_eq!((&overrun["event"], &overrun["count"]), (&"overrun".into(), &(SDUS - seen).into()));
    slow.sync();
}

#[test]
fn standard_output_that_nobody_reads_stalls_nobody() {
    let server = Server::start("model", MODE_A, &[]);
    let mut client = server.client();
    client.send(&"tmc open\n".repeat(3000));
    (0..3000).for_each(|_| drop(client.expect("tmc")));
    server.interrupt();
}

#[test]
fn the_65th_client_is_refused_until_one_leaves() {
    let server = Server::start("model", "", &[]);
    let mut clients: Vec<_> = (0..64).map(|_| server.client()).collect();
    let refusal = server.client().expect("error");
    assert_eq!(refusal["message"], "the limit of 64 control clients is reached");
    clients[0].0.get_ref().shutdown(Shutdown::Write).unwrap();
    assert_eq!(clients[0].next(), None);
    server.client().sync();
}

#[test]
fn the_terminal_answers_at_commands_for_one_client_after_another() {
    let folder = tempfile::tempdir().unwrap();
    let link = folder.path().join("ue.tty");
    // A killed server leaves its link behind, which must not keep the next from starting.
    std::os::unix::fs::symlink("/dev/pts/999999", &link).unwrap();
    let server = Server::start("model", "", &["--at", link.to_str().unwrap()]);
    let too_long = format!("AT{}\r", "+".repeat(5000));
    for (command, response) in
        [("AT+CATM=1,1\r", "OK"), ("AT+NO\r\n", "ERROR"), (&too_long, "ERROR")]
    {
        let flags = rustix::fs::OFlags::RDWR | rustix::fs::OFlags::NOCTTY;
        let port = rustix::fs::open(&link, flags, rustix::fs::Mode::empty()).unwrap();
        let mut port = std::fs::File::from(port);
        port.write_all(command.as_bytes()).unwrap();
        let mut answer = vec![0; response.len() + 4];
        port.read_exact(&mut answer).unwrap();
        assert_eq!(String::from_utf8(answer).unwrap(), format!("\r\n{response}\r\n"));
    }
    server.interrupt();
    assert!(!link.is_symlink());
}

#[test]
fn a_port_or_a_name_that_is_taken_is_refused_and_left_alone() {
    let (taken, file) = (TcpListener::bind("127.0.0.1:0"), tempfile::NamedTempFile::new());
    let (taken, file) = (taken.unwrap(), file.unwrap());
    let (address, name) = (taken.local_addr().unwrap().to_string(), file.path().to_str().unwrap());
    for (option, value, remedy) in
        [("--control", &address[..], "port 0"), ("--at", name, "is free")]
    {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ueloop"));
        command.args(["serve", "-", "--card", "model", "--gtpu", "0", option, value]);
        let output = command.output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(2) && message.contains(remedy), "{message}");
    }
    assert!(file.path().is_file() && !file.path().is_symlink());
}
