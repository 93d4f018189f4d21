//! What the borrowed parsers name in their own crates.

pub type Joints = [f64; 6];

pub mod plan {
    pub struct Knot {
        pub time: f64,
        pub joints: [tem_plugin_api::Sample; 6],
    }
}

pub mod axes {
    pub const SLOTS: usize = 9;
    pub type Joints = [f64; SLOTS];
}

pub mod args {
    #[derive(Clone, Copy, Default, serde::Deserialize)]
    #[serde(rename_all = "lowercase")]
    pub enum OnConflict {
        #[default]
        Reject,
        Queue,
    }

    impl From<OnConflict> for tem_core::OnConflict {
        fn from(choice: OnConflict) -> Self {
            if matches!(choice, OnConflict::Queue) { Self::Queue } else { Self::Reject }
        }
    }
}

pub mod json {
    #[derive(Debug, serde::Serialize, serde::Deserialize)]
    pub struct ResultJson;

    impl From<&tem_core::JobResult> for ResultJson {
        fn from(_: &tem_core::JobResult) -> Self {
            Self
        }
    }
}
