//! A plugin without controllers that logs whenever it is asked for joint states.

use tem_plugin_api::{
    ControllerInfo, Descriptor, Driver, Error, Goal, GoalId, Host, Inspection, LogLevel, Plugin,
    Result, Setup,
};

struct Talker(Host);

impl Plugin for Talker {
    fn describe() -> Descriptor {
        Descriptor::new("talker", "1")
    }

    fn inspect(_: &Setup) -> Result<Inspection> {
        Ok(Inspection::new(Vec::new()))
    }

    fn open(_: &Setup, host: Host) -> Result<Box<dyn Driver>> {
        Ok(Box::new(Self(host)))
    }
}

impl Driver for Talker {
    fn controllers(&mut self) -> Result<Vec<ControllerInfo>> {
        Ok(Vec::new())
    }

    fn send(&mut self, _: Goal) -> Result<()> {
        Err(Error::rejected("it only talks"))
    }

    fn cancel(&mut self, _: GoalId) -> Result<()> {
        Ok(())
    }

    fn refresh(&mut self) -> Result<()> {
        self.0.log(LogLevel::Warn, "hot");
        Ok(())
    }

    fn shutdown(&mut self) -> Result<()> {
        Ok(())
    }
}

tem_plugin_api::export_plugin!(Talker);
