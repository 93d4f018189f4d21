//! The host's side of the boundary.

use std::{
    fmt,
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

use abi_stable::{
    library::{AbiHeaderRef, LibHeader, LibraryError},
    sabi_trait::TD_Opaque,
};

use super::{
    convert::{each, from_reply},
    v1,
};
use crate::{
    ControllerInfo, Descriptor, Driver, Error, Goal, GoalId, Host, Inspection, RequestId, Result,
    Setup,
};

/// Why an entry symbol cannot be used. abi_stable's own reports run to a thousand lines.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AbiError {
    /// The symbol is not an abi_stable 0.11 header.
    #[error("its entry symbol is not a header of abi_stable 0.11")]
    Header,
    /// It was built for another major version of the ABI.
    #[error("it was built for plugin ABI {0}")]
    Version(u32),
    /// Its types differ from the host's.
    #[error("its types differ from those of plugin ABI 1")]
    Layout,
    /// It failed to say who it is.
    #[error("it failed to describe itself: {0}")]
    Describe(Error),
}

impl From<LibraryError> for AbiError {
    fn from(error: LibraryError) -> Self {
        match error {
            LibraryError::InvalidAbiHeader(_) => Self::Header,
            LibraryError::IncompatibleVersionNumber { actual_version, .. } => {
                Self::Version(actual_version.major)
            }
            _ => Self::Layout,
        }
    }
}

/// A plugin whose layout has been checked.
#[derive(Clone)]
pub struct LoadedPlugin {
    root: v1::RootRef,
    descriptor: Descriptor,
}

impl LoadedPlugin {
    /// A plugin in a shared library, from its entry symbol. The library must never be unloaded.
    pub fn from_symbol(header: AbiHeaderRef) -> Result<Self, AbiError> {
        Self::from_header(header.upgrade()?)
    }

    /// A plugin that is linked into this program, from its `PLUGIN`.
    pub fn from_header(header: &'static LibHeader) -> Result<Self, AbiError> {
        // Without a recorded layout abi_stable would check nothing.
        header.layout().ok_or(AbiError::Layout)?;
        let root: v1::RootRef = header.init_root_module()?;
        let descriptor = from_reply(root.describe()()).map_err(AbiError::Describe)?;
        Ok(Self { root, descriptor })
    }

    /// Who it is.
    pub fn descriptor(&self) -> &Descriptor {
        &self.descriptor
    }

    /// See [`Plugin::inspect`](crate::Plugin::inspect).
    pub fn inspect(&self, setup: &Setup) -> Result<Inspection> {
        from_reply(self.root.inspect()(to_json(setup)?.as_str().into()))
    }

    /// See [`Plugin::open`](crate::Plugin::open). Dropping the driver shuts it down.
    pub fn open(&self, setup: &Setup, host: Host) -> Result<Box<dyn Driver>> {
        let host = v1::HostBox::from_value(host, TD_Opaque);
        let driver = from_reply(self.root.open()(to_json(setup)?.as_str().into(), host))?;
        Ok(Box::new(Remote(driver)))
    }
}

impl fmt::Debug for LoadedPlugin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("LoadedPlugin").field(&self.descriptor).finish()
    }
}

fn to_json(setup: &Setup) -> Result<String> {
    serde_json::to_string(setup).map_err(|cause| Error::failed(cause.to_string()))
}

impl v1::Host for Host {
    fn post(&self, event: v1::Event) {
        // The panic hook has reported it; unwinding into the plugin would end the process.
        let _ = catch_unwind(AssertUnwindSafe(|| Host::post(self, event.into())));
    }
}

struct Remote(v1::DriverBox);

impl Driver for Remote {
    fn controllers(&mut self) -> Result<Vec<ControllerInfo>> {
        from_reply(self.0.controllers().map(each::<_, ControllerInfo, Vec<_>>))
    }

    fn send(&mut self, goal: Goal) -> Result<()> {
        from_reply(self.0.send(goal.into()))
    }

    fn cancel(&mut self, goal: GoalId) -> Result<()> {
        from_reply(self.0.cancel(goal.0))
    }

    fn set_speed(&mut self, goal: GoalId, speed: f64, ramp: Duration) -> Result<()> {
        from_reply(self.0.set_speed(goal.0, speed, ramp.into()))
    }

    fn switch(&mut self, request: RequestId, start: &[String], stop: &[String]) -> Result<()> {
        from_reply(self.0.switch(request.0, each(start.to_vec()), each(stop.to_vec())))
    }

    fn recover(&mut self, request: RequestId, controller: &str) -> Result<()> {
        from_reply(self.0.recover(request.0, controller.into()))
    }

    fn refresh(&mut self) -> Result<()> {
        from_reply(self.0.refresh())
    }

    fn shutdown(&mut self) -> Result<()> {
        from_reply(self.0.shutdown())
    }
}
