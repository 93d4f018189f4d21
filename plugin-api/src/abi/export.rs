//! The plugin's side of the boundary. A panic that reached it would end the host's process, so
//! every call is guarded here.

use std::panic::{AssertUnwindSafe, catch_unwind};

use abi_stable::{
    library::{CheckTypeLayout, LibHeader, RootModuleResult},
    prefix_type::{PrefixRefTrait, PrefixTypeTrait},
    sabi_trait::TD_Opaque,
    std_types::{RDuration, ROk, RStr, RString, RVec},
};

use super::{
    convert::{each, to_reply},
    v1,
};
use crate::{Driver, Error, ErrorKind, GoalId, Host, Plugin, RequestId, Result, Setup};

/// Exports a [`Plugin`] from this crate, as the static `PLUGIN`. Call it once, at the crate's root.
///
/// Keep Rust's default `panic = "unwind"`: with `"abort"`, a panic ends the host.
#[macro_export]
macro_rules! export_plugin {
    ($plugin:ty) => {
        /// The plugin's entry point. A host that links this crate loads the plugin through it.
        #[unsafe(export_name = concat!("tem_plugin_v1_", env!("CARGO_CRATE_NAME")))]
        pub static PLUGIN: $crate::abi::LibHeader = $crate::abi::library_header::<$plugin>();
    };
}

/// What [`export_plugin!`] exports.
#[expect(unsafe_code, reason = "abi_stable's header is built from a type-erased constructor")]
pub const fn library_header<P: Plugin>() -> LibHeader {
    // SAFETY: `root` returns an erased `RootRef`, the type that is named here.
    unsafe { LibHeader::from_constructor::<v1::RootRef>(root::<P>, CheckTypeLayout::Yes) }
}

#[expect(unsafe_code, reason = "abi_stable's constructor returns the root with its type erased")]
extern "C" fn root<P: Plugin>() -> RootModuleResult {
    let root = v1::Root { describe: describe::<P>, inspect: inspect::<P>, open: open::<P> };
    // SAFETY: the erased prefix has no fields, and the host casts back only after a layout check.
    ROk(unsafe { root.leak_into_prefix().to_prefix_ref().cast() })
}

extern "C" fn describe<P: Plugin>() -> v1::Reply<v1::Descriptor> {
    guard(|| Ok(P::describe()))
}

extern "C" fn inspect<P: Plugin>(setup: RStr<'_>) -> v1::Reply<v1::Inspection> {
    guard(|| {
        let setup = parse(setup)?;
        let mut inspection = P::inspect(&setup)?;
        inspection.warnings.extend(setup.unknown_keys());
        Ok(inspection)
    })
}

extern "C" fn open<P: Plugin>(setup: RStr<'_>, host: v1::HostBox) -> v1::Reply<v1::DriverBox> {
    guard(|| {
        let driver = P::open(&parse(setup)?, Host::new(move |event| host.post(event.into())))?;
        Ok(v1::DriverBox::from_value(Guarded(Some(driver)), TD_Opaque))
    })
}

fn parse(setup: RStr<'_>) -> Result<Setup> {
    serde_json::from_str(&setup)
        .map_err(|cause| Error::failed(format!("the host's setup cannot be read: {cause}")))
}

fn guard<A: Into<B>, B>(call: impl FnOnce() -> Result<A>) -> v1::Reply<B> {
    to_reply(catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|payload| {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        let error = Error::new(ErrorKind::Panicked, format!("the plugin panicked: {text}"));
        // The payload's own `Drop` may panic too.
        std::mem::forget(payload);
        Err(error)
    }))
}

/// Holds the driver until it has been shut down.
struct Guarded(Option<Box<dyn Driver>>);

impl Guarded {
    fn call<T>(&mut self, call: impl FnOnce(&mut dyn Driver) -> Result<T>) -> v1::Reply<T> {
        guard(|| match &mut self.0 {
            Some(driver) => call(driver.as_mut()),
            None => Err(Error::failed("the driver has been shut down")),
        })
    }
}

impl v1::Driver for Guarded {
    fn controllers(&mut self) -> v1::Reply<RVec<v1::ControllerInfo>> {
        self.call(|driver| driver.controllers().map(each))
    }

    fn send(&mut self, goal: v1::Goal) -> v1::Reply<()> {
        self.call(|driver| driver.send(goal.into()))
    }

    fn cancel(&mut self, goal: u64) -> v1::Reply<()> {
        self.call(|driver| driver.cancel(GoalId(goal)))
    }

    fn set_speed(&mut self, goal: u64, speed: f64, ramp: RDuration) -> v1::Reply<()> {
        self.call(|driver| driver.set_speed(GoalId(goal), speed, ramp.into()))
    }

    fn switch(&mut self, request: u64, start: RVec<RString>, stop: RVec<RString>) -> v1::Reply<()> {
        let (start, stop): (Vec<String>, Vec<String>) = (each(start), each(stop));
        self.call(|driver| driver.switch(RequestId(request), &start, &stop))
    }

    fn recover(&mut self, request: u64, controller: RString) -> v1::Reply<()> {
        self.call(|driver| driver.recover(RequestId(request), &controller))
    }

    fn refresh(&mut self) -> v1::Reply<()> {
        self.call(|driver| driver.refresh())
    }

    fn shutdown(&mut self) -> v1::Reply<()> {
        let Some(mut driver) = self.0.take() else { return ROk(()) };
        // Guarded apart: a second panic while the first unwinds would abort.
        let stopped = guard::<(), ()>(|| driver.shutdown());
        let dropped = guard(|| {
            drop(driver);
            Ok(())
        });
        stopped.into_result().and(dropped.into_result()).into()
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        let _ = v1::Driver::shutdown(self);
    }
}
