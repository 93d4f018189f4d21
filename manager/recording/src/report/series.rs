//! A curve in bounded memory. Thinning it out keeps its ends, and the extremes of every stretch.

/// Seconds and a value.
pub(super) type Point = (f64, f64);

const MAX_BUCKETS: usize = 600;
const FIRST_WIDTH: f64 = 1e-4;
/// Larger values are drawn as this, so that axes stay finite.
const MAX_VALUE: f64 = 1e15;

#[derive(Clone, Copy)]
struct Bucket {
    low: Point,
    high: Point,
}

#[derive(Default)]
pub(super) struct Series {
    buckets: Vec<Bucket>,
    doublings: i32,
    ends: Option<(Point, Point)>,
}

impl Series {
    /// A point that is earlier than the last takes that one's time.
    pub fn push(&mut self, time: f64, value: f64) {
        if !time.is_finite() || value.is_nan() {
            return;
        }
        let time = self.ends.map_or(time, |(_, last)| time.max(last.0));
        let point = (time, value.clamp(-MAX_VALUE, MAX_VALUE));
        self.ends.get_or_insert((point, point)).1 = point;
        self.add(Bucket { low: point, high: point });
        while self.buckets.len() > MAX_BUCKETS {
            self.doublings += 1;
            std::mem::take(&mut self.buckets).into_iter().for_each(|bucket| self.add(bucket));
        }
    }

    /// Forgets what lies after `time`.
    pub fn truncate(&mut self, time: f64) {
        if self.ends.is_some_and(|(_, last)| last.0 > time) {
            let points = std::mem::take(self).points();
            points.into_iter().filter(|p| p.0 <= time).for_each(|p| self.push(p.0, p.1));
        }
    }

    pub fn last(&self) -> Option<Point> {
        self.ends.map(|(_, last)| last)
    }

    pub fn points(&self) -> Vec<Point> {
        let Some((first, last)) = self.ends else { return Vec::new() };
        let in_order = |&Bucket { low, high }: &Bucket| match low.0 <= high.0 {
            true => [low, high],
            false => [high, low],
        };
        let inner = self.buckets.iter().flat_map(in_order);
        let mut points: Vec<_> = [first].into_iter().chain(inner).chain([last]).collect();
        points.dedup();
        points
    }

    fn add(&mut self, new: Bucket) {
        let width = FIRST_WIDTH * 2_f64.powi(self.doublings);
        let slot = |bucket: &Bucket| (bucket.low.0 / width).floor();
        match self.buckets.last_mut().filter(|last| slot(last) == slot(&new)) {
            // Of equal values the first is the low and the last the high: a rest keeps its length.
            Some(last) => {
                last.low = if new.low.1 < last.low.1 { new.low } else { last.low };
                last.high = if new.high.1 >= last.high.1 { new.high } else { last.high };
            }
            None => self.buckets.push(new),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_curve_keeps_its_ends_and_its_spikes() {
        let mut series = Series::default();
        for index in 0..100_000 {
            let spike = [(31_337, 9.0), (77_777, -9.0)].into_iter().find(|s| s.0 == index);
            series.push(f64::from(index), spike.map_or(f64::from(index).sin(), |spike| spike.1));
        }
        let points = series.points();
        assert!((MAX_BUCKETS..=2 * MAX_BUCKETS + 2).contains(&points.len()));
        assert!(points.is_sorted_by_key(|point| point.0));
        for kept in [(0.0, 0.0), (31_337.0, 9.0), (77_777.0, -9.0), (99_999.0, 99_999_f64.sin())] {
            assert!(points.contains(&kept), "{kept:?}");
        }
    }

    #[test]
    fn a_short_curve_is_exact_and_can_be_cut() {
        let mut series = Series::default();
        for (time, value) in [(0.0, 1.0), (1.0, f64::NAN), (2.0, 3.0), (4.0, 5.0)] {
            series.push(time, value);
        }
        series.truncate(3.0);
        series.push(3.0, 0.0);
        assert_eq!(series.points(), [(0.0, 1.0), (2.0, 3.0), (3.0, 0.0)]);
    }
}
