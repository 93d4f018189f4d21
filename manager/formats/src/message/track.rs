//! A JointTrajectory or a MultiDOFJointTrajectory, and the one trajectory that they make together.

use std::time::Duration;

use tem_core::Draft;
use tem_plugin_api::{Header, POSE_VARIABLES, TrackData};
use tem_text::{
    check_characters,
    yaml::{Event, Token},
};

use super::{
    Reader, Result,
    point::Waypoint,
    values::{self, Time},
};
use crate::error::Place;

/// What has been read of a message that may be a track.
pub(super) struct Track {
    line: u32,
    header: Header,
    names: Option<Vec<String>>,
    has_points_field: bool,
    /// Known from its first point.
    is_multi_dof: Option<bool>,
}

impl Track {
    pub fn new(line: u32) -> Self {
        let header = Header::default();
        Self { line, header, names: None, has_points_field: false, is_multi_dof: None }
    }
}

pub(super) struct Builder {
    pub draft: Draft,
    pub has_track: bool,
}

impl Builder {
    pub fn new(source: &str) -> Self {
        Self { draft: Draft::new(source, [""; 0]), has_track: false }
    }

    fn data(&mut self, is_multi_dof: bool) -> &mut TrackData {
        if is_multi_dof { &mut self.draft.multi_dof } else { &mut self.draft.joints }
    }

    /// Completes `track`, whose points are in the draft already.
    pub fn add(&mut self, track: Track, source: &str) -> Result {
        let place = Place { source, line: track.line };
        self.has_track |= track.names.is_some() || track.has_points_field;
        let names = track.names.unwrap_or_default();
        let Some(is_multi_dof) = track.is_multi_dof else {
            let missing =
                || place.malformed("it has `joint_names` but no `points`; is it cut off?");
            return (names.is_empty() || track.has_points_field).then_some(()).ok_or_else(missing);
        };
        let data = self.data(is_multi_dof);
        if names.len() != data.names.len() || names.is_empty() {
            return Err(place.malformed(format!(
                "`joint_names` lists {} joints but the points have {}; name each joint once",
                names.len(),
                data.names.len()
            )));
        }
        data.names = names;
        self.add_header(track.header, is_multi_dof, place)
    }

    fn add_header(&mut self, header: Header, is_multi_dof: bool, place: Place<'_>) -> Result {
        let merged = &mut self.draft.header;
        if !merged.stamp.is_zero() && !header.stamp.is_zero() && merged.stamp != header.stamp {
            return Err(place.malformed("its two tracks have different stamps; make them agree"));
        }
        merged.stamp = merged.stamp.max(header.stamp);
        if merged.frame_id.is_empty() || is_multi_dof && !header.frame_id.is_empty() {
            merged.frame_id = header.frame_id;
        }
        Ok(())
    }
}

impl Reader<'_> {
    pub(super) fn header(&mut self, value: Event, track: &mut Track) -> Result {
        // `rostopic pub` takes `header: auto` and `stamp: now`.
        let means_now = |value: &Event| matches!(&value.token, Token::Scalar(s) if s.is_null() || s.text == "auto" || s.text == "now");
        if means_now(&value) {
            return Ok(());
        }
        self.fields(value, &["stamp", "frame_id"], |reader, field, value| {
            match field {
                "stamp" if !means_now(&value) => track.header.stamp = reader.stamp(value)?,
                "frame_id" if !values::is_null(&value) => {
                    track.header.frame_id = reader.name(value)?
                }
                _ => {}
            }
            Ok(())
        })
    }

    fn stamp(&mut self, value: Event) -> Result<Duration> {
        let line = value.line;
        let Time { seconds, nanoseconds } = self.time(value, "stamp")?;
        if !(0.0..=f64::from(u32::MAX)).contains(&seconds) {
            let message = format!("`stamp` is {seconds} s; use 0 to start at once");
            return Err(self.at(line).malformed(message));
        }
        Ok(Duration::from_secs_f64(seconds) + Duration::from_nanos(nanoseconds.unwrap_or(0).into()))
    }

    fn name(&self, value: Event) -> Result<String> {
        self.check_not_shortened(&value)?;
        let Token::Scalar(scalar) = &value.token else { return Err(self.wrong(&value, "a name")) };
        check_characters(&scalar.text).map_err(|problem| self.at(value.line).malformed(problem))?;
        if scalar.text.trim().contains(char::is_control) {
            return Err(self.wrong(&value, "a name without control characters"));
        }
        Ok(scalar.text.trim().to_owned())
    }

    pub(super) fn joint_names(&mut self, list: Event, track: &mut Track) -> Result {
        let names = track.names.insert(Vec::new());
        self.per_joint(&list, "joint_names", |reader, item| {
            reader.name(item).map(|n| names.push(n))
        })
    }

    pub(super) fn points(
        &mut self,
        list: Event,
        track: &mut Track,
        builder: &mut Builder,
    ) -> Result {
        if list.token != Token::List {
            return Err(self.wrong(&list, "a list for `points`"));
        }
        track.has_points_field = true;
        let mut waypoint = Waypoint::default();
        while let Some(first) = self.events.next_inside()? {
            let line = first.line;
            self.waypoint(first, &mut waypoint)?;
            match track.is_multi_dof {
                None => self.start_track(&waypoint, track, builder)?,
                Some(kind) if kind == waypoint.is_multi_dof => {}
                Some(_) => {
                    let message = "give all points `positions`, or all of them `transforms`";
                    return Err(self.at(line).malformed(message));
                }
            }
            match waypoint.is_multi_dof {
                true => builder.draft.push_multi_dof(waypoint.point())?,
                false => builder.draft.push(waypoint.point())?,
            }
        }
        Ok(())
    }

    /// Sizes the track. Its names may follow the points, so they are filled in at its end.
    fn start_track(&self, first: &Waypoint, track: &mut Track, builder: &mut Builder) -> Result {
        let data = builder.data(*track.is_multi_dof.insert(first.is_multi_dof));
        if !data.times.is_empty() {
            let message = "this is the message's second trajectory; put `---` between messages";
            return Err(self.at(track.line).malformed(message));
        }
        let per_joint = if first.is_multi_dof { POSE_VARIABLES.len() } else { 1 };
        let named = track.names.as_ref().map(Vec::len).filter(|&joints| joints > 0);
        data.names =
            vec![String::new(); named.unwrap_or(first.point().positions.len() / per_joint)];
        Ok(())
    }
}
