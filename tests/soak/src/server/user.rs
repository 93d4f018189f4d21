//! The clients of one controller, one after the other. Nobody else uses that controller, so how
//! each job must end is known. A job that outlives its client holds up all later ones, and shows.

use std::{collections::HashMap, path::Path};

use fastrand::Rng;
use serde_json::{Value, json};

use super::client::{Client, line};
use crate::{
    tally::Tally,
    violation::{Result, Violation},
};

/// Positions stay within this of 0, so every job passes the start check.
const REACH: f64 = 0.005;
/// Replies repeat their request's id, so this one fills buffers quickly.
const LONG_ID: usize = 64 << 10;
/// Enough such requests to fill a socket, and to pass the server's limit on unread replies.
const TO_BLOCK: usize = 8;
const TO_OVERFLOW: usize = 1024;
/// Enough clients to take every seat of the server.
const CROWD: usize = 300;

pub struct User<'a> {
    pub socket: &'a Path,
    pub joint: &'a str,
    pub tally: &'a Tally,
    pub rng: Rng,
}

impl User<'_> {
    pub fn visit(&mut self) -> Result {
        let client = Client::connect(self.socket)?;
        let (deed, visit): (_, fn(&mut Self, Client) -> Result) = match self.rng.u8(..16) {
            0..6 => ("clients that work", Self::work),
            6 | 7 => ("clients that vanish at any byte", Self::vanish),
            8 | 9 => ("clients that leave a running job", Self::abandon),
            10 => ("clients that close their half", Self::half_close),
            11 | 12 => ("clients that detach jobs", Self::detach),
            13 | 14 => ("clients that send garbage", Self::babble),
            _ => ("clients that never read", Self::block),
        };
        self.tally.did(deed);
        visit(self, client).map_err(|violation| violation.within(deed))
    }

    /// A client that goes on asking and never reads counts as gone, although it is still there.
    pub fn overflow(&mut self) -> Result {
        let mut client = Client::connect(self.socket)?;
        let job = client.call("submit", &self.endless())?;
        let request = line("x".repeat(LONG_ID), "state", &json!({}));
        let _cut_off = (0..TO_OVERFLOW).try_for_each(|_| client.write(request.as_bytes()));
        self.judge(&Client::connect(self.socket)?.call("wait", &job)?, None)
    }

    /// Clients that vanished while they waited for a job must not keep out its stop.
    pub fn crowd(&mut self) -> Result {
        let job = Client::connect(self.socket)?.call("submit", &detached(self.endless()))?;
        for _ in 0..CROWD {
            let mut client = Client::connect(self.socket)?;
            client.ask("wait", &job)?;
            client.call("state", &json!({}))?;
        }
        let mut client = Client::connect(self.socket)?;
        client.call("cancel", &json!({}))?;
        self.judge(&client.call("wait", &job)?, None)
    }

    fn work(&mut self, mut client: Client) -> Result {
        let mut goals = HashMap::new();
        for _ in 0..self.rng.u8(1..=48) {
            let (job, goal) = self.short();
            goals.insert(client.ask("execute", &job)?, goal);
        }
        while !goals.is_empty() {
            let (id, result) = client.reply()?;
            self.judge(&result, goals.remove(&id))?;
        }
        client.leave().map(drop)
    }

    fn vanish(&mut self, mut client: Client) -> Result {
        let script = [
            line(1, "execute", &self.short().0),
            line(2, "submit", &self.endless()),
            line(3, "execute", &self.endless()),
            line(4, "state", &json!({})),
        ];
        let script = script.concat().into_bytes();
        client.write(&script[..self.rng.usize(..=script.len())])
    }

    fn abandon(&mut self, mut client: Client) -> Result {
        let job = client.call("submit", &self.endless())?;
        if self.rng.bool() {
            client.call("pause", &job)?;
        }
        drop(client);
        self.judge(&Client::connect(self.socket)?.call("wait", &job)?, None)
    }

    fn half_close(&mut self, mut client: Client) -> Result {
        for _ in 0..3 {
            client.ask("execute", &self.endless())?;
        }
        client.leave()?.iter().try_for_each(|result| self.judge(result, None))
    }

    /// The short job waits behind the endless one until well after its client has gone.
    fn detach(&mut self, mut client: Client) -> Result {
        let (short, goal) = self.short();
        let first = client.call("submit", &detached(self.endless()))?;
        let second = client.call("submit", &detached(short))?;
        client.leave()?;
        let mut heir = Client::connect(self.socket)?;
        heir.call("cancel", &first)?;
        self.judge(&heir.call("wait", &second)?, Some(goal))?;
        self.judge(&heir.call("wait", &first)?, None)
    }

    fn babble(&mut self, mut client: Client) -> Result {
        let noise = Vec::from_iter((0..self.rng.usize(..2000)).map(|_| self.rng.u8(..)));
        let request = line(0, "submit", &detached(self.endless()));
        let cut_off = &request.as_bytes()[..self.rng.usize(..request.len() - 1)];
        client.write(&[&noise, cut_off, "[".repeat(500).as_bytes(), b""].join(&b'\n'))?;
        let (job, goal) = self.short();
        self.judge(&client.call("execute", &job)?, Some(goal))
    }

    /// While its replies are stuck, it can still stop its job.
    fn block(&mut self, mut client: Client) -> Result {
        let job = client.call("submit", &self.endless())?;
        client.write(line("x".repeat(LONG_ID), "state", &json!({})).repeat(TO_BLOCK).as_bytes())?;
        client.ask("cancel", &job)?;
        self.judge(&Client::connect(self.socket)?.call("wait", &job)?, None)
    }

    fn short(&mut self) -> (Value, f64) {
        let goal = REACH * self.rng.f64();
        (self.job(goal, 1e-4), goal)
    }

    fn endless(&self) -> Value {
        self.job(REACH, 1e5)
    }

    fn job(&self, goal: f64, seconds: f64) -> Value {
        let points = [(0.0, 0.0), (seconds, goal)]
            .map(|(time, position)| json!({"time_from_start": time, "positions": [position]}));
        let trajectory = json!({"joint_names": [self.joint], "points": points});
        json!({"trajectories": [{"joint_trajectory": trajectory}], "on_conflict": "queue"})
    }

    /// A job with a goal must rest there, and any other must have been stopped.
    fn judge(&self, result: &Value, goal: Option<f64>) -> Result {
        let status = result["status"].as_str().unwrap_or_default();
        self.tally.ended(status, result["reason"].as_str());
        let position = result["final_positions"][self.joint].as_f64();
        match (status, goal.zip(position)) {
            ("SUCCEEDED", Some((goal, position))) if (goal - position).abs() < 1e-12 => Ok(()),
            ("PREEMPTED", _) if goal.is_none() => Ok(()),
            _ => Err(Violation::unexpected(format!("a job with the goal {goal:?} gave {result}"))),
        }
    }
}

fn detached(mut job: Value) -> Value {
    job["detach"] = true.into();
    job
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    #[rstest]
    #[case("SUCCEEDED", Some(0.5), true)]
    #[case("SUCCEEDED", Some(0.6), false)]
    #[case("SUCCEEDED", None, false)]
    #[case("PREEMPTED", None, true)]
    #[case("PREEMPTED", Some(0.5), false)]
    #[case("FAILED", None, false)]
    fn only_the_known_end_passes(
        #[case] status: &str,
        #[case] goal: Option<f64>,
        #[case] ok: bool,
    ) {
        let tally = &Tally::default();
        let user = User { socket: Path::new(""), joint: "a", tally, rng: Rng::with_seed(0) };
        let result = json!({"status": status, "final_positions": {"a": 0.5}});
        assert_eq!(user.judge(&result, goal).is_ok(), ok);
    }
}
