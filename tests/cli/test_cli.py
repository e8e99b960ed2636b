"""The raresim command."""

import json
import math
import os
import select
import signal
import subprocess
import sys

import pytest
from raresim._cli import main
from support import ROOT

EXAMPLES = ROOT / "examples"
TANDEM = ["estimate", str(EXAMPLES / "tandem.sm")]
OVERFLOW = "P=? [ q2>0 U q2=c ]"
HOPELESS = [*TANDEM, "-c", "c=40", "-q", OVERFLOW, "--method", "crude"]
COMMAND = [sys.executable, "-m", "raresim"]
DECAY = """ctmc
const double speed;  const int n;
module m
  x : [0..n];
  [] x<n -> speed : (x'=x+1);
endmodule
label "done" = x=n;
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


@pytest.fixture
def run(capsys):
    def run(*argv):
        status = main([str(arg) for arg in argv])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def decay(tmp_path):
    (tmp_path / "decay.sm").write_text(DECAY)
    return tmp_path / "decay.sm"


def records(out):
    return [json.loads(line, parse_constant=pytest.fail) for line in out.splitlines()]


def test_json_has_one_object_for_each_query(run, decay):
    queries = ["-q", 'P=? [ F<=1 "done" ]', "-q", 'T=? [ F "done" ]']
    options = ["--method", "crude", "--rtol", "1%", "--confidence", "0.9", "--seed", "7", "--json"]
    status, out, err = run("estimate", decay, "-c", "n=1,speed=min(1/2,3)", *queries, *options)
    assert (status, err) == (0, "")
    for record, exact in zip(records(out), [1 - math.exp(-0.5), 2], strict=True):
        assert abs(record["value"] - exact) < 4 * record["standard_error"]
        assert 0 < record["high"] - record["low"] <= 0.0201 * record["value"]
        assert (record["confidence_level"], record["method"], record["seed"]) == (0.9, "crude", 7)
        assert record["converged"] and record["warnings"] == []
        assert min(record["samples"], record["events"], record["seconds"]) > 0
    assert [record["query"] for record in records(out)] == queries[1::2]


def test_an_infinite_value_is_still_json(run, decay):
    options = ["-c", "n=1,speed=1", "-q", "T=? [ F x=2 ]", "--method", "exact", "--json"]
    status, out, _ = run("estimate", decay, *options)
    assert (status, records(out)[0]["value"]) == (0, math.inf)


def test_a_seed_gives_one_result_on_any_threads(run):
    options = [*TANDEM, "-c", "c=3", "-q", OVERFLOW, *["--method", "crude", "--samples", "2e4"]]
    one, two = (records(run(*options, "--json", "--seed", 1, "--threads", n)[1])[0] for n in (1, 2))
    assert one["samples"] == 20_000
    assert one | {"seconds": 0} == two | {"seconds": 0}
    status, out, _ = run(*options, "--seed", 1)
    assert status == 0
    query, answer = out.splitlines()[:2]
    assert query == OVERFLOW
    assert float(answer.split()[0]) == pytest.approx(one["value"], rel=0.01)
    assert "95% interval [" in out and "crude: 20,000 samples" in out and "seed 1" in out


def test_stopping_short_of_the_precision_is_status_3(run):
    status, out, _ = run(*HOPELESS, "--samples", 1000, "--rtol", 0.1, "--json")
    [record] = records(out)
    assert status == 3
    assert not record["converged"] and record["warnings"] and record["high"] > 0
    status, out, _ = run(*HOPELESS, "--samples", 1000)
    assert status == 0 and "warning:" in out


def test_a_property_file_runs_all_that_it_can(run, decay, tmp_path):
    file = tmp_path / "decay.props"
    file.write_text('const T;\nP=? [ F G x=1 ];\n"soon": P=? [ F<=T "done" ];\nP=? [ F x=0 ]\n')
    start = ["estimate", decay, "-c", "n=1", "-c", "speed=1,T=2", file, "--json", "--seed", 1]
    status, out, err = run(*start)
    assert status == 2 and "decay.props:2:9: LTL" in err
    soon, at_once = records(out)
    assert (soon["name"], soon["query"]) == ("soon", 'P=? [ F<=T "done" ]')
    assert soon["value"] == pytest.approx(1 - math.exp(-2), rel=0.1)
    assert at_once["value"] == 1
    status, out, err = run(*start, "-q", "soon")
    assert (status, err, records(out)[0]["value"]) == (0, "", soon["value"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-q T=?[F(x=1)]", "decay.sm:2:14: the constants speed, n have no value"),
        ("-c n=1,sped=1", "did you mean 'speed'"),
        ("-c 5,n=1", "NAME=VALUE, not '5'"),
        ("-c n=1 -c n=2", "twice"),
        ("-c n=1,speed=1", "no properties to run"),
        ("-c n=1,speed=1 --net a", "has no nets"),
        ("-c n=1,speed=1 absent.props", "absent.props: cannot read"),
        ("-c n=1,speed=1 -q T=?[F(x=1)] -q S=?[y=1]", "<query>:1:5: unknown name 'y'"),
        ("-c n=1,speed=1 -q S=?[x=1] --method crud", "did you mean 'crude'"),
        ("-c n=1,speed=1 -q S=?[x=1] --rtol 0", "rtol must be above 0"),
        ("-c n=1,speed=1 -q S=?[x=1] --rtol nan", "finite"),
        ("-c n=1,speed=1 -q S=?[x=1] --confidence 95", "between 0 and 1"),
        ("-c n=1,speed=1 -q S=?[x=1] --seed -1", "negative"),
        ("-c n=1,speed=1 -q S=?[x=1] --threads 0", "at least 1"),
        ("--samples 1.5", "whole number"),
        ("--samples inf", "whole number"),
        ("--colour", "unrecognized"),
    ],
)
def test_bad_arguments_are_status_2(run, decay, arguments, message):
    status, out, err = run("estimate", decay, *arguments.split())
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("kind", "command", "words"),
    [
        ("ctmc", "[up] true -> (x'=x+1);", ["range", "up", "x=3"]),
        ("ctmc", "[up] x<3 -> 1.5-x : (x'=x+1);", ["-0.5", "up", "x=2"]),
        ("ctmc", "[up] x<3 -> (2-x)/(2-x) : (x'=x+1);", ["nan", "up", "x=2"]),
        ("dtmc", "[up] x<3 -> 1-x/4 : (x'=x+1);", ["sum to 1", "up", "x=1"]),
        ("ctmc", "[up] x<3 & pow(x+1, 50)>0 -> (x'=x+1);", ["overflow", "x=2"]),
        ("ctmc", "[up] x<3 -> (x'=x+1+mod(0, 2-x));", ["mod", "x=2"]),
    ],
)
def test_a_fault_met_while_running_names_its_place_and_state(run, tmp_path, kind, command, words):
    (tmp_path / "m.sm").write_text(f"{kind}\nmodule m  x : [0..3];\n{command}\nendmodule")
    status, out, err = run("estimate", tmp_path / "m.sm", "-q", "P=? [ F x>3 ]", "--samples", 100)
    assert (status, out) == (2, "")
    assert "m.sm:3:" in err and command in err
    assert all(word in err.lower().replace(" = ", "=") for word in words), err


def test_a_file_cannot_drive_the_terminal(run, tmp_path):
    (tmp_path / "m.sm").write_text("ctmc \x1b[2J")
    status, _, err = run("info", tmp_path / "m.sm")
    assert status == 2 and "\x1b" not in err and "\\x1b[2J" in err


def test_info(run):
    status, out, _ = run("info", EXAMPLES / "tandem.sm", "-c", "c=14")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0 and lines[0].endswith("a Markov chain in continuous time")
    expected = ["c 14", "q2 0..14, starts at 1, in Second", "events (3)", "full q2 = 14"]
    assert {*expected, "move synchronises 2 parts; changes q1, q2"} <= set(lines)


def test_help_and_version(run):
    assert run("--version")[1].startswith("raresim 0.")
    assert "--rtol" in run("estimate", "--help")[1]
    assert run()[0] == 2
    assert "did you mean 'estimate'" in run("estimat")[2]


@posix_only
def test_a_terminal_sees_progress_and_ctrl_c_prints_the_result_so_far():
    terminal, other_end = os.openpty()
    command, env = [*COMMAND, *HOPELESS, "--json"], os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=other_end, env=env) as process:
        try:
            seen = b""
            while b"crude" not in seen:
                assert select.select([terminal], [], [], 60)[0], seen
                seen += os.read(terminal, 4096)
            process.send_signal(signal.SIGINT)
            out, _ = process.communicate(timeout=60)
        finally:
            process.kill()
            os.close(terminal)
            os.close(other_end)
    [record] = records(out)
    assert process.returncode == 130
    assert record["samples"] > 0 and not record["converged"]


@posix_only
def test_a_closed_pipe_ends_the_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    command = [*COMMAND, *HOPELESS, "--samples", "10"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, timeout=60)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")
