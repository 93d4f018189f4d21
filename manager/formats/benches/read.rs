//! Time and peak memory of reading trajectory files of seven joints. Each case runs in a process
//! of its own, so that its peak is its own.

#[path = "../../../tests/percentiles.rs"]
mod percentiles;

use std::{
    error::Error,
    fs::File,
    io::{BufWriter, Write},
    path::Path,
    process::Command,
    time::Instant,
};

type Outcome = Result<(), Box<dyn Error>>;

const JOINTS: [&str; 7] = ["j1", "j2", "j3", "j4", "j5", "j6", "j7"];
const FORMATS: [&str; 4] = ["flow.yaml", "block.yaml", "json", "csv"];
/// Points, and how often to read them. The largest is written in the first format only.
const SIZES: [(usize, usize); 3] = [(1_000, 100), (100_000, 7), (1_000_000, 1)];

fn main() -> Outcome {
    if let [_, flag, path, runs] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == "--read"
    {
        return measure(path.as_ref(), runs.parse()?);
    }
    let folder = tempfile::tempdir()?;
    for (format, (points, runs)) in FORMATS.into_iter().flat_map(|f| SIZES.map(|size| (f, size))) {
        if points > 100_000 && format != FORMATS[0] {
            continue;
        }
        let path = folder.path().join("trajectory");
        write(&path, format, points)?;
        print!(
            "read {format:10} {points:>7} points, {:>4} MB: ",
            path.metadata()?.len() / 1_000_000
        );
        std::io::stdout().flush()?;
        let mut child = Command::new(std::env::current_exe()?);
        if !child.arg("--read").arg(&path).arg(runs.to_string()).status()?.success() {
            return Err("reading failed".into());
        }
    }
    Ok(())
}

fn measure(path: &Path, runs: usize) -> Outcome {
    let (mut times, mut peak) = (Vec::new(), None);
    for _ in 0..runs {
        let start = Instant::now();
        std::hint::black_box(tem_formats::read_trajectories(path)?);
        times.push(start.elapsed());
        peak = peak.or_else(peak_mebibytes);
    }
    let [median, p99] = percentiles::median_and_p99(&mut times);
    let peak = peak.map_or("unknown".to_owned(), |peak| format!("{peak} MiB"));
    println!("median {median:.1?}, p99 {p99:.1?} of {runs} runs, peak memory {peak}");
    Ok(())
}

fn peak_mebibytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.split("VmHWM:").nth(1)?.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? / 1024)
}

/// Positions, velocities and accelerations at full precision, as ROS prints them.
fn write(path: &Path, format: &str, points: usize) -> Outcome {
    let mut out = BufWriter::new(File::create(path)?);
    match format {
        "json" => write!(out, "{{\"joint_names\": {JOINTS:?}, \"points\": [")?,
        "csv" => {
            let columns =
                ["", "_vel", "_acc"].map(|end| JOINTS.map(|joint| format!("{joint}{end}")));
            writeln!(out, "time,{}", columns.concat().join(","))?;
        }
        _ => writeln!(out, "joint_names: {JOINTS:?}\npoints:")?,
    }
    for point in 0..points {
        write_point(&mut out, format, point)?;
    }
    if format == "json" {
        writeln!(out, "]}}")?;
    }
    Ok(out.flush()?)
}

fn write_point(out: &mut impl Write, format: &str, point: usize) -> std::io::Result<()> {
    let (time, sec, nanosec) = (point as f64 / 100.0, point / 100, point % 100 * 10_000_000);
    let array = |phase: f64, separator| {
        let value = |joint| (time + phase + f64::from(joint)).sin().to_string();
        (0..7).map(value).collect::<Vec<_>>().join(separator)
    };
    let separator = match format {
        "block.yaml" => "\n  - ",
        "csv" => ",",
        _ => ", ",
    };
    let [p, v, a] = [0.0, 1.5, 3.1].map(|phase| array(phase, separator));
    match format {
        "csv" => writeln!(out, "{time},{p},{v},{a}"),
        "json" => write!(
            out,
            "{}{{\"positions\": [{p}], \"velocities\": [{v}], \"accelerations\": [{a}], \
             \"effort\": [], \"time_from_start\": {{\"sec\": {sec}, \"nanosec\": {nanosec}}}}}",
            if point == 0 { "" } else { ", " }
        ),
        "block.yaml" => writeln!(
            out,
            "- positions:\n  - {p}\n  velocities:\n  - {v}\n  accelerations:\n  - {a}\n  \
             effort: []\n  time_from_start:\n    sec: {sec}\n    nanosec: {nanosec}"
        ),
        _ => writeln!(
            out,
            "- positions: [{p}]\n  velocities: [{v}]\n  accelerations: [{a}]\n  effort: []\n  \
             time_from_start: {{sec: {sec}, nanosec: {nanosec}}}"
        ),
    }
}
