//! Branch and bound over the paths' spans and two solids' trees.
//!
//! A branch ends when the two sweeps are proven apart, or when two leaves are found near each
//! other at real points of the paths. Everything else is split.

use std::rc::Rc;

use super::{
    budget::{Budget, Unproven},
    chain::{Chain, Sweep},
    spans::{START, Spans, WHOLE},
};
use crate::geometry::{Form, Hull, Placement, apart};

/// How far links that touch at the start may move before they must be apart, in m.
const PARTING_ROOM: f64 = 0.05;
/// Each path that moves a solid doubles the corners of its sweep.
const MAX_PATHS_IN_CHAIN: usize = 12;
/// Far more halvings than any resolution needs. It bounds the stack.
const MAX_DEPTH: usize = 400;
/// Sweeps are kept for this many of a path's spans, and this many in all.
const CACHED_SPANS: usize = 2048;
const MAX_CACHED_SWEEPS: usize = 200_000;

/// A solid, seen from one base link.
pub(super) struct Side<'a> {
    pub(super) form: &'a Form,
    pub(super) chain: Chain,
    /// Whether it is solid even if its mesh has holes.
    pub(super) fills_holes: bool,
    /// By span, if it depends on one path at most.
    pub(super) sweeps: Vec<Option<Rc<Sweep>>>,
}

/// How near two solids may come.
#[derive(Clone, Copy)]
pub(super) struct Clearance {
    /// More than this is proven.
    pub(super) padding: f64,
    /// A contact is no further than this beyond the padding.
    pub(super) resolution: f64,
    /// They touch at the start, and may until they have moved [`PARTING_ROOM`].
    pub(super) parting: bool,
}

pub(super) struct Search<'a> {
    pub(super) budget: Budget<'a>,
    pub(super) paths: Vec<Spans<'a>>,
    pub(super) sides: Vec<Side<'a>>,
    /// By path: the span in question. After a contact, it is at the ends of these.
    pub(super) spans: Vec<usize>,
    cached_sweeps: usize,
}

/// What stays the same while two solids are searched.
#[derive(Clone, Copy)]
struct Goal<'a> {
    sides: [usize; 2],
    forms: [&'a Form; 2],
    starts: [Placement; 2],
    clearance: Clearance,
}

impl Goal<'_> {
    fn apart(&self, nodes: [u32; 2], placements: [&[Placement]; 2], extra: f64) -> bool {
        let [a, b] = [0, 1].map(|i| Hull {
            form: self.forms[i],
            node: self.forms[i].node(nodes[i]),
            placements: placements[i],
        });
        apart(a, b, self.clearance.padding + extra)
    }

    fn still_parting(&self, nodes: [u32; 2], placements: [&[Placement]; 2], slack: f64) -> bool {
        let shift = |i: usize| {
            let (node, start) = (self.forms[i].node(nodes[i]), &self.starts[i]);
            placements[i].iter().map(|now| now.shift_from(start, node)).fold(0.0, f64::max)
        };
        self.clearance.parting && shift(0) + shift(1) + slack <= PARTING_ROOM
    }

    /// The side whose node is the largest that has children, with its radius and children.
    fn node_to_open(&self, nodes: [u32; 2]) -> Option<(usize, f64, [u32; 2])> {
        let inner = (0..2).filter_map(|side| {
            let node = self.forms[side].node(nodes[side]);
            Some((side, node.radius, node.children?))
        });
        inner.max_by(|a, b| a.1.total_cmp(&b.1))
    }
}

impl<'a> Search<'a> {
    pub(super) fn new(paths: Vec<Spans<'a>>, budget: Budget<'a>) -> Self {
        Self { budget, spans: vec![START; paths.len()], paths, sides: Vec::new(), cached_sweeps: 0 }
    }

    /// Whether two solids are too near, or one is inside the other, where all paths begin.
    pub(super) fn meets_at_start(
        &mut self,
        sides: [usize; 2],
        clearance: Clearance,
    ) -> Result<bool, Unproven> {
        let goal = self.goal(sides, clearance)?;
        Ok(self.meets_within(START, &goal)?
            || self.encloses(&goal, 0)?
            || self.encloses(&goal, 1)?)
    }

    /// Whether two solids come too near anywhere. As paths are unbroken, one that starts outside
    /// the other cannot get inside without the surfaces meeting.
    pub(super) fn meets(
        &mut self,
        sides: [usize; 2],
        clearance: Clearance,
    ) -> Result<bool, Unproven> {
        let goal = self.goal(sides, clearance)?;
        let at_start = !clearance.parting && self.meets_at_start(sides, clearance)?;
        Ok(at_start || self.meets_within(WHOLE, &goal)?)
    }

    fn goal(&mut self, sides: [usize; 2], clearance: Clearance) -> Result<Goal<'a>, Unproven> {
        self.spans.fill(START);
        let starts = [self.sweep(sides[0])?.corners[0], self.sweep(sides[1])?.corners[0]];
        Ok(Goal { sides, forms: sides.map(|side| self.sides[side].form), starts, clearance })
    }

    fn meets_within(&mut self, span: usize, goal: &Goal) -> Result<bool, Unproven> {
        self.spans.fill(span);
        let sweeps = [self.sweep(goal.sides[0])?, self.sweep(goal.sides[1])?];
        self.descend(goal, [0, 0], [&sweeps[0], &sweeps[1]], 0)
    }

    /// Whether the goal's `outer` solid starts around a piece of the other.
    fn encloses(&mut self, goal: &Goal, outer: usize) -> Result<bool, Unproven> {
        let [around, within] = [goal.starts[outer], goal.starts[1 - outer]];
        let Side { form, fills_holes, .. } = self.sides[goal.sides[outer]];
        let probes = goal.forms[1 - outer].probes();
        self.budget.scan(probes.len())?;
        let points = probes.iter().map(|&probe| around.unplace(within.place(probe)));
        for point in points.filter(|&point| form.may_enclose(point)) {
            self.budget.scan(4 * form.triangle_count())?;
            if form.encloses(point, fills_holes) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn descend(
        &mut self,
        goal: &Goal,
        nodes: [u32; 2],
        sweeps: [&Sweep; 2],
        depth: usize,
    ) -> Result<bool, Unproven> {
        self.budget.spend((sweeps[0].corners.len() + sweeps[1].corners.len()).div_ceil(4))?;
        let corners = sweeps.map(|sweep| &sweep.corners[..]);
        let slack = sweeps[0].slack + sweeps[1].slack;
        if goal.apart(nodes, corners, slack) || goal.still_parting(nodes, corners, slack) {
            return Ok(false);
        }
        let travel: f64 = sweeps.iter().flat_map(|sweep| &sweep.travel).sum();
        let resolution = goal.clearance.resolution;
        let standing = travel <= resolution / 4.0;
        let ends = corners.map(|all| &all[all.len() - 1..]);
        let apart_at_ends = |extra| goal.apart(nodes, ends, extra);
        let meet_at_ends = || !apart_at_ends(resolution) && !goal.still_parting(nodes, ends, 0.0);
        match goal.node_to_open(nodes) {
            None if standing || meet_at_ends() => Ok(true),
            // Shorter spans help only if the nodes are apart when they stand.
            Some((side, radius, children))
                if standing || (travel <= radius && !apart_at_ends(travel / 32.0)) =>
            {
                for child in children {
                    let mut nodes = nodes;
                    nodes[side] = child;
                    if self.descend(goal, nodes, sweeps, depth)? {
                        return Ok(true);
                    }
                }
                Ok(false)
            }
            _ => self.halve(goal, nodes, sweeps, depth),
        }
    }

    /// Searches both halves of the span that moves the solids most.
    fn halve(
        &mut self,
        goal: &Goal,
        nodes: [u32; 2],
        sweeps: [&Sweep; 2],
        depth: usize,
    ) -> Result<bool, Unproven> {
        let movers = (0..2)
            .flat_map(|i| self.sides[goal.sides[i]].chain.paths.iter().zip(&sweeps[i].travel));
        let longest = movers.max_by(|a, b| a.1.total_cmp(b.1)).filter(|_| depth < MAX_DEPTH);
        let (&path, _) = longest.ok_or(Unproven::WorkLimit)?;
        let whole = self.spans[path];
        for half in self.paths[path].halves(whole, &mut self.budget)? {
            self.spans[path] = half;
            let mut renew = |side: usize| {
                let moved = self.sides[side].chain.paths.contains(&path);
                moved.then(|| self.sweep(side)).transpose()
            };
            let renewed = [renew(goal.sides[0])?, renew(goal.sides[1])?];
            let sweeps = [0, 1].map(|i| renewed[i].as_deref().unwrap_or(sweeps[i]));
            if self.descend(goal, nodes, sweeps, depth + 1)? {
                return Ok(true);
            }
        }
        self.spans[path] = whole;
        Ok(false)
    }

    fn sweep(&mut self, side: usize) -> Result<Rc<Sweep>, Unproven> {
        let Side { chain, sweeps, .. } = &mut self.sides[side];
        let key = match chain.paths[..] {
            [] => Some(0),
            [path] => Some(self.spans[path]).filter(|&span| span < CACHED_SPANS),
            ref paths if paths.len() > MAX_PATHS_IN_CHAIN => return Err(Unproven::WorkLimit),
            ref paths => paths.iter().all(|&path| self.spans[path] == START).then_some(START),
        };
        if let Some(Some(sweep)) = key.and_then(|key| sweeps.get(key)) {
            return Ok(sweep.clone());
        }
        self.budget.spend(1 << chain.paths.len().saturating_sub(1))?;
        let chords = chain.paths.iter().map(|&path| self.paths[path].chord(self.spans[path]));
        let sweep = chain.sweep(&chords.collect::<Vec<_>>());
        let sweep = Rc::new(sweep.ok_or(Unproven::ZeroQuaternion)?);
        if let Some(key) = key.filter(|_| self.cached_sweeps < MAX_CACHED_SWEEPS) {
            sweeps.resize(sweeps.len().max(key + 1), None);
            sweeps[key] = Some(sweep.clone());
            self.cached_sweeps += 1;
        }
        Ok(sweep)
    }
}
