//! The best set of controllers that share no joint and cover some joints.
//!
//! This is a weighted exact cover. MoveIt tries every subset; here the search branches on the
//! joint with the fewest candidates, and solves groups of controllers that do not overlap each on
//! their own, once. That is sound because every criterion is a sum over the chosen controllers.

use std::collections::HashMap;

use fixedbitset::FixedBitSet;

use crate::Controllers;

/// Keeps the recursion within a default thread's stack.
const MAX_DEPTH: usize = 400;

/// The search reached its limit of work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct TooHard;

type Found = Result<Option<Cover>, TooHard>;

/// Orders from best to worst; the last field breaks ties by name.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Cover {
    count: usize,
    not_default: usize,
    joints: usize,
    inactive: usize,
    members: Vec<usize>,
}

impl Cover {
    fn add(&mut self, other: &Self) {
        self.count += other.count;
        self.not_default += other.not_default;
        self.joints += other.joints;
        self.inactive += other.inactive;
        self.members.extend(&other.members);
    }
}

/// The members of the best cover of `joints` among the `allowed` controllers, in the order of
/// their names. `work` bounds how many candidates the search may look at.
pub(crate) fn best_cover(
    controllers: &Controllers,
    joints: &FixedBitSet,
    allowed: &FixedBitSet,
    active: &FixedBitSet,
    work: usize,
) -> Result<Option<Vec<usize>>, TooHard> {
    let mut candidates = controllers.no_controllers();
    for joint in joints.ones() {
        let mut holders = controllers.holders(joint).iter().filter(|&&c| allowed[c]).peekable();
        if holders.peek().is_none() {
            return Ok(None);
        }
        candidates.extend(holders.copied());
    }
    let mut search = Search { controllers, joints, active, work, solved: HashMap::new() };
    Ok(search.extend(Cover::default(), candidates, 0)?.map(|cover| cover.members))
}

struct Search<'a> {
    controllers: &'a Controllers,
    joints: &'a FixedBitSet,
    active: &'a FixedBitSet,
    work: usize,
    solved: HashMap<FixedBitSet, Option<Cover>>,
}

impl Search<'_> {
    /// Adds the best cover of all wanted joints that `candidates` have.
    fn extend(&mut self, mut cover: Cover, mut candidates: FixedBitSet, depth: usize) -> Found {
        while let Some(seed) = candidates.minimum() {
            let group = self.group_of(seed, &candidates)?;
            candidates.difference_with(&group);
            match self.solve(group, depth)? {
                Some(part) => cover.add(&part),
                None => return Ok(None),
            }
        }
        cover.members.sort_unstable();
        Ok(Some(cover))
    }

    /// The candidates that are linked to `seed` by shared joints.
    fn group_of(&mut self, seed: usize, candidates: &FixedBitSet) -> Result<FixedBitSet, TooHard> {
        let mut group = self.controllers.no_controllers();
        let mut unvisited = self.controllers.no_controllers();
        unvisited.insert(seed);
        while let Some(next) = unvisited.minimum() {
            self.work = self.work.checked_sub(1).ok_or(TooHard)?;
            group.insert(next);
            unvisited.union_with(self.controllers.overlaps(next));
            unvisited.intersect_with(candidates);
            unvisited.difference_with(&group);
        }
        Ok(group)
    }

    fn solve(&mut self, group: FixedBitSet, depth: usize) -> Found {
        if let Some(known) = self.solved.get(&group) {
            return Ok(known.clone());
        }
        if depth > MAX_DEPTH {
            return Err(TooHard);
        }
        let controllers = self.controllers;
        let mut wanted = self.resources_of(group.ones());
        wanted.intersect_with(self.joints);
        let choices = |joint| controllers.holders(joint).iter().copied().filter(|&c| group[c]);
        let scarcest = wanted.ones().min_by_key(|&joint| choices(joint).count());
        let mut best: Option<Cover> = None;
        for choice in scarcest.into_iter().flat_map(choices) {
            self.work = self.work.checked_sub(group.count_ones(..)).ok_or(TooHard)?;
            let mut rest = group.clone();
            rest.difference_with(controllers.overlaps(choice));
            if wanted.is_subset(&self.resources_of(rest.ones().chain([choice]))) {
                let found = self.extend(self.single(choice), rest, depth + 1)?;
                best = best.into_iter().chain(found).min();
            }
        }
        // A group at the top is met only once.
        if depth > 0 {
            self.solved.insert(group, best.clone());
        }
        Ok(best)
    }

    fn resources_of(&self, members: impl Iterator<Item = usize>) -> FixedBitSet {
        let mut resources = self.controllers.no_resources();
        members.for_each(|member| resources.union_with(&self.controllers.at(member).resources));
        resources
    }

    fn single(&self, index: usize) -> Cover {
        let controller = self.controllers.at(index);
        Cover {
            count: 1,
            not_default: usize::from(!controller.info.default),
            joints: controller.joints.len(),
            inactive: usize::from(!self.active[index]),
            members: vec![index],
        }
    }
}
