//! Users' files.

use std::hint::black_box;

use tem_config::{Config, Sources};
use tem_core::Trajectory;
use tem_formats::FormatError;
use tem_text::{
    TextReader,
    yaml::{Event, Events},
};

use crate::trajectory::robot_trajectory;

/// The text that the YAML parser gets before anything can be cut from its input.
const FIRST_CHUNK: usize = 64 << 10;

/// For `replay`: two bytes that place the chunk's end, then a start, an item, an irregular item
/// and an end, parted by `@`. `N` is a number.
pub const LAYOUTS: &[&str] = &[
    "\x01\x00points:\n@- p:\n  - N\n  - N\n  e: []\n  t:\n    s: N\n@- p: 'x'\n@z: 1\n",
    "\x01\x10a:\n  - b:\n@      - {p: [N, N], t: N}  # 12\n\n@      - &a {p: !degrees N}\n@  - *a\n",
    "\x01\x20{\"é\":[@{\"p\":[N,N],\"t\":{\"s\":N},\"q\":\"1\"},@[],@{}]}",
    "\x01\x30[@!!python/object:P {state: [!!python/tuple [N,\n N], !!float N]}, @? N, @7]",
    "\x01\x40@- N: N\n  t: |\n    1\n  u: \"a\n   N\"\n@---\n@",
];

/// Whatever is read is well-formed, and is read alike after a trip through the control protocol.
pub fn trajectory(bytes: &[u8]) {
    match tem_formats::read_trajectories_from(bytes, "file") {
        Ok(trajectories) => trajectories.iter().for_each(check_trajectory),
        Err(error) => assert!(error.to_string().contains("file"), "no place in: {error}"),
    }
}

pub fn check_trajectory(trajectory: &Trajectory) {
    for track in [trajectory.joints(), trajectory.multi_dof()] {
        assert!(track.times.is_sorted_by(|earlier, later| earlier < later));
        let columns = [track.times, track.positions, track.velocities, track.accelerations];
        assert!(columns.concat().iter().all(|value| value.is_finite()));
    }
    let sent = robot_trajectory(trajectory).to_string();
    let again = match tem_formats::parse_trajectories(&sent, "sent") {
        // In a message, dots in a name are the mark of `ros2 topic echo` for what it left out.
        Err(FormatError::CutOff { .. }) if sent.contains("...") => return,
        again => again.expect("what was read can be sent"),
    };
    let (first, second) = (trajectory.joints(), again[0].joints());
    assert!(first.names().eq(second.names()), "{sent}");
    assert_eq!((first.positions, first.velocities), (second.positions, second.velocities));
}

/// A text gives the same events, or an error on the same line, whether runs of items are cut from
/// it and played back or the parser sees it all. A text within the first chunk is never cut.
pub fn replay(bytes: &[u8]) {
    let Some((place, parts)) = bytes.split_first_chunk() else { return };
    let Some(text) = str::from_utf8(parts).ok().and_then(repeated) else { return };
    let padding = FIRST_CHUNK - 2 - usize::from(u16::from_be_bytes(*place)) % text.len();
    // The widest characters, as the parser takes its time over each.
    let comment = "🦾".repeat(padding / 4) + &" ".repeat(padding % 4);
    let (whole, cut) = (events(&format!("#\n{text}")), events(&format!("#{comment}\n{text}")));
    assert!(whole == cut, "{text}\n{whole:?}\n{cut:?}");
}

fn repeated(parts: &str) -> Option<String> {
    let [start, item, irregular, end] = Vec::from_iter(parts.splitn(4, '@')).try_into().ok()?;
    let run = item.repeat(6 + 600 / item.len().max(1));
    let pattern = [start, &run, irregular, &run, end].concat();
    let numbers = ["1", "-0.25", "3e-7", "4000.5", "-5E+1"].into_iter().cycle();
    let text: String = numbers.zip(pattern.split('N')).flat_map(<[_; 2]>::from).skip(1).collect();
    // A forbidden character is found when its chunk is read, and so before or after other errors.
    let is_text = !text.contains(|c: char| c.is_control() && !c.is_ascii_whitespace());
    (is_text && (1..FIRST_CHUNK / 2).contains(&text.len())).then_some(text)
}

fn events(text: &str) -> Result<Vec<Event>, Option<u32>> {
    let reader = TextReader::new(text.as_bytes(), "file", u64::MAX).map_err(|error| error.line)?;
    let mut events = Events::new(reader);
    let all = std::iter::from_fn(|| events.next_event().transpose());
    all.collect::<Result<_, _>>().map_err(|error| error.line)
}

pub fn config(bytes: &[u8]) {
    let Ok(text) = tem_text::decode(bytes, "file") else { return };
    for name in ["cell.yaml", "cell.toml"] {
        match Config::load(&Sources::default().text(name, &text)) {
            Ok(config) => {
                assert_eq!(config.settings.check(), Ok(()));
                let plugins = Vec::from_iter(config.managers.iter().map(String::as_str));
                drop(black_box(config.setups(&plugins)));
            }
            Err(error) => drop(black_box(error.to_string())),
        }
    }
}
