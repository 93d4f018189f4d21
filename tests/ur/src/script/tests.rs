use proptest::prelude::*;
use rstest::rstest;

use crate::{Options, ProgramState, robot::Robot};

/// Runs a script, with `;` for line ends, for up to `cycles`.
fn run(source: &str, slider: f64, cycles: usize) -> Robot {
    let mut robot = Robot::new(&Options { positions: [0.0; 6], slider, ..Options::default() });
    robot.play("test", &source.replace(';', "\n"));
    for _ in 0..cycles {
        if robot.program() == ProgramState::Playing {
            robot.step();
        }
    }
    robot
}

#[rstest]
#[case::precedence("textmsg(1 + 2 * -3 - 4 / 2)", "-7")]
#[case::logic("textmsg(not 1 > 2 and (False or 1e-3 < 1))", "True")]
#[case::lists("a = [1, 2] * 2 + [1, 1]; a[0] = a[1]; textmsg(a)", "[5.0, 5.0]")]
#[case::arguments("def f(a, b = 2, c = 3):; return a + b * c; end; textmsg(f(1, c = 5))", "11")]
#[case::scopes("a = 1; b = 1; def f():; a = 2; local b = 2; end; f(); textmsg(a, b)", "21")]
#[case::branches(
    "i = 0; while True:; if i < 2:; i = i + 1; elif i == 2:; i = 7; else:; break; end; end; textmsg(i)",
    "7"
)]
#[case::join(
    "thread t():; sync(); textmsg(1); end; h = run t(); textmsg(0); join h; textmsg(2)",
    "0|1|2"
)]
#[case::kill(
    "thread t():; sleep(0.01); textmsg(1); end; h = run t(); sync(); kill h; sleep(0.1); textmsg(2)",
    "2"
)]
#[case::no_thread("h = 0; kill h; join h; textmsg(1)", "1")]
#[case::halt("textmsg(1); halt; textmsg(2)", "1")]
#[case::only_loopback("textmsg(socket_open(\"robot.example\", 1))", "False")]
#[case::timeout("textmsg(socket_read_binary_integer(1, \"s\", 0.01))", "[0.0, 0.0]")]
#[case::unknown_function("textmsg(1); txtmsg(1)", "line 2: compile_error_name_not_found:txtmsg:")]
#[case::unknown_variable("textmsg(x)", "line 1: compile_error_name_not_found:x:")]
#[case::syntax("if True; end", "line 1: syntax_error_on_line::")]
#[case::index("a = [1]; textmsg(a[1])", "line 2: index_out_of_range:1:")]
#[case::retyped("a = 1; a = True", "line 2: type_error_assignment:1:True:")]
#[case::busy("while True:; end", "line 2: runtime_error_infinite_loop_detected")]
#[case::two_movers(
    "thread t():; speedj([0, 0, 0, 0, 0, 0], 1, 1); end; h = run t(); sync(); stopj(1)",
    "line 6: runtime_error_another_thread_is_controlling_the_robot"
)]
fn scripts_log_what_a_controller_would(#[case] source: &str, #[case] log: &str) {
    assert_eq!(Vec::from(run(source, 1.0, 100).machine.log).join("|"), log);
}

#[rstest]
fn the_slider_stretches_time_and_keeps_the_path(#[values(1.0, 0.29)] slider: f64) {
    let source = "speedj([1, 0, 0, 0, 0, 0], 2, 0.5); speedj([0, 0, 0, 0, 0, 0], 2, 0.5)";
    let truth = run(source, slider, 9999).truth();
    assert!((truth.positions[0] - 0.5).abs() < 1e-4, "{truth:?}");
    assert!((truth.time - 1.0 / slider).abs() < 0.005, "{truth:?}");
}

proptest! {
    #[test]
    fn any_text_runs_or_is_reported(
        source in "(def |thread |end|if |while |run |kill |join |return |break|f|a|1|sync|[ ;:=(),*\\[\\]\"é-]){0,24}",
    ) {
        let robot = run(&source, 1.0, 3);
        prop_assert!(robot.truth().programs_started == 1 || robot.machine.log.len() == 1);
    }
}
