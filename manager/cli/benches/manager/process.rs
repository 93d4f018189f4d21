//! The `tem` binary as a process: start-up, memory and idle CPU.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    path::Path,
    process::{Child, Command, Stdio},
    thread,
    time::{Duration, Instant},
};

use crate::{
    cell::{config, joints, swing},
    report,
};

const IDLE: Duration = Duration::from_secs(5);

pub fn run() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("cell.json"), config("interpolate", [0..6, 6..7]).to_string()).unwrap();
    report("Start-up: `tem serve` until its first reply", (0..100).map(|_| serve(folder, |_| {})));
    for points in [100, 100_000] {
        println!(
            "Peak memory of `tem run`, {points} points: {:.1} MiB",
            peak_mebibytes(folder, points)
        );
    }
    serve(folder, |server| {
        thread::sleep(Duration::from_millis(200));
        let before = cpu_time(server);
        thread::sleep(IDLE);
        println!("CPU time of an idle `tem serve` in {IDLE:?}: {:?}", cpu_time(server) - before);
    });
}

fn tem(folder: &Path, args: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_tem"));
    command.args(args.split(' ')).current_dir(folder);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap()
}

/// How long it took to answer.
fn serve(folder: &Path, then: impl FnOnce(&Child)) -> Duration {
    let began = Instant::now();
    let mut server = tem(folder, "serve --stdio -c cell.json");
    writeln!(server.stdin.as_mut().unwrap(), r#"{{"id": 1, "method": "state"}}"#).unwrap();
    let reply = BufReader::new(server.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let took = began.elapsed();
    assert!(reply.contains("joint_6"), "{reply}");
    then(&server);
    assert!(server.wait().unwrap().success());
    took
}

fn peak_mebibytes(folder: &Path, points: usize) -> f64 {
    let track = swing(&joints(0..7), points, 1.0).joints;
    let point = |(index, time): (usize, &f64)| {
        let [q, v, a] = [&track.positions, &track.velocities, &track.accelerations]
            .map(|values| &values[7 * index..][..7]);
        format!(
            "- {{positions: {q:?}, velocities: {v:?}, accelerations: {a:?}, time_from_start: {time}}}\n"
        )
    };
    let points: String = track.times.iter().enumerate().map(point).collect();
    fs::write(
        folder.join("plan.yaml"),
        format!("joint_names: {:?}\npoints:\n{points}", track.names),
    )
    .unwrap();
    let (mut run, mut peak) = (tem(folder, "run -c cell.json plan.yaml"), 0.0);
    while run.try_wait().unwrap().is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", run.id())).unwrap_or_default();
        let kibibytes = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
        peak = kibibytes.unwrap_or(peak);
        thread::sleep(Duration::from_millis(5));
    }
    assert!(run.wait().unwrap().success());
    peak / 1024.0
}

fn cpu_time(process: &Child) -> Duration {
    let threads = fs::read_dir(format!("/proc/{}/task", process.id())).unwrap();
    let statistics =
        threads.map(|thread| fs::read_to_string(thread.unwrap().path().join("schedstat")).unwrap());
    Duration::from_nanos(
        statistics.map(|line| line.split(' ').next().unwrap().parse::<u64>().unwrap()).sum(),
    )
}
