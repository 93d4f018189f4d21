//! Files that are large, cut off or scrambled.

use proptest::prelude::*;
use rstest::rstest;
use tem_formats::{read_trajectories, read_trajectories_from};

use super::*;

const FIXED_CSV: &str = "time,a\n0.000,0.125\n1.000,0.250\n2.000,0.375\n3.000,-1.625\n";

/// The cuts of `text` that are read as something else than the whole.
fn unnoticed_cuts(text: &str) -> Vec<&str> {
    let whole = only(text).joints().to_data();
    let differs = |cut: &&str| {
        parse_trajectories(cut, "f").is_ok_and(|read| read[0].joints().to_data() != whole)
    };
    (0..text.len()).map(|length| &text[..length]).filter(differs).collect()
}

#[test]
fn every_cut_of_json_or_flow_style_is_refused() {
    assert_eq!(unnoticed_cuts(FLOW), [""; 0]);
}

#[test]
fn a_cut_of_block_style_passes_only_between_points_or_in_the_last_digits() {
    let mut endings: Vec<_> = unnoticed_cuts(ECHO)
        .iter()
        .map(|cut| cut.trim_end().rsplit("   ").next().unwrap())
        .collect();
    endings.dedup();
    // With one point read, there is no earlier time to show that `nanosec` belongs.
    assert_eq!(
        endings,
        [" sec: 0", " nanosec: 0", " nanosec: 5000000", " nanosec: 50000000"].map(str::trim)
    );
}

#[test]
fn a_cut_inside_a_row_of_fixed_decimals_is_refused() {
    let last_row = FIXED_CSV.find("3.000").unwrap();
    assert!(unnoticed_cuts(FIXED_CSV).iter().all(|cut| cut.len() <= last_row));
    assert_refused(FIXED_CSV.trim_end_matches("5\n"), "f:5: the trajectory is cut off");
}

#[rstest]
fn the_content_decides_the_format(
    #[values(ECHO, FLOW, CSV)] text: &str,
    #[values("a.csv", "a.YAML", "a")] name: &str,
) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    let saved = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    std::fs::write(&path, saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
        .unwrap();
    assert_eq!(read_trajectories(&path).unwrap()[0].joints().to_data(), expected());
}

#[rstest]
#[case("time,é\n", "N,-N.5\n")]
#[case("joint_names: [é]\npoints:\n", "- {time_from_start: N, positions: [-N.5]} # é\n")]
fn a_stream_of_many_chunks_is_read_whole(#[case] header: &str, #[case] row: &str) {
    let rows = (0..20_000).map(|point| row.replace('N', &point.to_string()));
    let text: String = [header.to_owned()].into_iter().chain(rows).collect();
    let positions: Vec<_> = (0..20_000).map(|point| -f64::from(point) - 0.5).collect();
    assert_eq!(only(&text).joints().positions, positions);
}

#[rstest]
#[case("time,a\n", "0,1\n")]
#[case("joint_names: [a]\npoints:\n", "- {time_from_start: 0, positions: [1]}\n")]
fn a_stream_that_fails_is_no_shorter_motion(#[case] header: &str, #[case] row: &str) {
    struct Broken;
    impl std::io::Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
            Err(std::io::Error::other("unplugged"))
        }
    }
    let text = format!("{header}{row}{}", "\n".repeat(100_000));
    let error = read_trajectories_from(std::io::Read::chain(text.as_bytes(), Broken), "f");
    assert_eq!(error.unwrap_err().to_string(), "f: it cannot be read: unplugged");
}

/// Any outcome will do, if it is a trajectory or an error that names the source.
fn check_outcome(bytes: &[u8]) -> Result<(), TestCaseError> {
    match read_trajectories_from(bytes, "f") {
        Ok(read) => prop_assert!(!read.is_empty()),
        Err(error) => prop_assert!(error.to_string().starts_with("f:"), "{error}"),
    }
    Ok(())
}

proptest! {
    #[test]
    fn arbitrary_bytes_never_panic(bytes in prop::collection::vec(any::<u8>(), 0..200)) {
        check_outcome(&bytes)?;
    }

    #[test]
    fn edited_files_never_panic(
        text in prop::sample::select(vec![ECHO, FLOW, CSV, FIXED_CSV]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..12_usize, fragment()), 1..4),
    ) {
        let mut bytes = text.as_bytes().to_vec();
        for (at, length, fragment) in edits {
            let start = at.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + length), fragment.bytes());
        }
        check_outcome(&bytes)?;
    }
}

fn fragment() -> impl Strategy<Value = &'static str> {
    let marks =
        "|[|]|{|}|,|;|\t|\n|: |- |\"|'|#|(|)|°|&x |*x|!!python/object:a.Header |\n---\n|1e999";
    let words = "-1|state: |transforms: |points: |_vel|stamp|null|>\n";
    prop::sample::select(marks.split('|').chain(words.split('|')).collect::<Vec<_>>())
}
