//! Validating, selecting and splitting, through `Manager::dry_run`.

use std::{ops::Range, time::Instant};

use tem_runtime::Reason;

use crate::{
    cell::{config, joints, start, swing},
    report,
};

pub fn run() {
    for (width, points, samples) in
        [(7, 1000, 2000), (7, 100_000, 100), (70, 1000, 500), (7, 1_000_000, 20)]
    {
        admit(width, points, samples);
    }
    let arms = |count: usize| (0..count).map(|arm| 6 * arm..6 * arm + 6);
    select("Select 2 of 32 controllers", arms(32), 12, None);
    select("Select 2 of 320", arms(320), 12, None);
    let twins = |count| arms(count).flat_map(|arm| [arm.clone(), arm]);
    select("Select 12 of 24", twins(12), 72, None);
    select("Select 128 of 256", twins(128), 768, None);
    let chain = |count: usize| (0..count).map(|first| first..first + 2);
    select("Select 128 of 256, each overlapping the next", chain(256), 256, None);
    select("Find that 20 controllers lack a joint", arms(20), 121, Some(Reason::NoControllers));
    select(
        "Find that 20 overlapping controllers cannot cover",
        chain(20),
        21,
        Some(Reason::NoControllers),
    );
}

fn admit(width: usize, points: usize, samples: usize) {
    let manager = start(&config("interpolate", [0..width - 1, width - 1..width]));
    let draft = swing(&joints(0..width), points, 10.0);
    let sample = |_| {
        let (draft, began) = (draft.clone(), Instant::now());
        let trajectory = draft.finish().unwrap();
        let result = manager.dry_run(trajectory.clone());
        let took = began.elapsed();
        assert_eq!(result.steps[0].parts.len(), 2);
        took
    };
    report(
        &format!("Admit {width} joints × {points} points, split in two"),
        (0..samples).map(sample),
    );
}

fn select(
    work: &str,
    controllers: impl Iterator<Item = Range<usize>>,
    width: usize,
    refusal: Option<Reason>,
) {
    let manager = start(&config("interpolate", controllers));
    let trajectory = swing(&joints(0..width), 2, 1.0).finish().unwrap();
    let sample = |_| {
        let (trajectory, began) = (trajectory.clone(), Instant::now());
        let result = manager.dry_run(trajectory);
        let took = began.elapsed();
        assert_eq!(result.reason, refusal);
        took
    };
    report(work, (0..1000).map(sample));
}
