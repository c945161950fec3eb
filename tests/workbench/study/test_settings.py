"""What a study's config means, and what is refused before any run starts."""

import os
import tomllib
from pathlib import Path

import pytest
from conftest import ROOT
from packaging.requirements import Requirement

import snc
from snc.workbench.simulate.simulator import Simulator
from snc.workbench.study.settings import load_settings
from snc.workbench.study.stages import Goal, Limits, is_settled, stage_sizes

A = "{a: {distribution: uniform, low: 0, high: 1}}"


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def settings(*lines, inputs=A):
        keys = ("command: solve", "runs: 8", f"inputs: {inputs}", *lines)
        Path("study.yaml").write_text("studies:\n  s:\n" + "".join(f"    {line}\n" for line in keys))
        return load_settings(["study.yaml"], {})

    return settings


@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ("[on, off]", {"on", "off"}),
        ("[NO, SE]", {"NO", "SE"}),
        ("[010, 2]", {"10", "2"}),
        ("[1:30, 2:15]", {"1:30", "2:15"}),
        ("[2024-01-01, 2025-01-01]", {"2024-01-01", "2025-01-01"}),
    ],
)
def test_50_a_study_is_yaml_1_2(load, values, labels):
    simulator = load(inputs=f"{{on: {{distribution: categorical, values: {values}}}}}").simulators["s"]
    assert set(snc.sample(simulator.inputs, 8)["on"]) == labels


def test_50_a_repeated_key_is_an_error(load):
    with pytest.raises(snc.InputError, match='line 6: the key "runs" is repeated'):
        load("runs: 16")


def test_yes_and_no_still_set_a_switch(load):
    assert load("networks: no").studies["s"].networks is False


@pytest.mark.parametrize(
    ("family", "values", "read_as", "warns"),
    [
        ("discrete", "[1e-3, 1e-2]", ["1e-3", "1e-2"], False),
        ("categorical", "[on, off]", [True, False], True),
    ],
)
def test_runs_made_under_yaml_1_1_are_still_found(load, family, values, read_as, warns):
    inputs = f"{{k: {{distribution: {family}, values: {values}}}}}"
    then = Simulator({"k": {"distribution": family, "values": read_as}}, 0, "", "solve").fingerprint()
    assert load(inputs=inputs).simulators["s"].fingerprint() != then
    Path("data/s/runs", then).mkdir(parents=True)
    settings = load(inputs=inputs)
    assert settings.simulators["s"].fingerprint() == then
    assert bool(settings.warnings) == warns


@pytest.mark.parametrize(
    ("template", "message"),
    [
        ("{{ aa }}", "'aa'. Did you mean 'a'"),
        ("{% if a > 2 %}{{ b }}{% endif %}", "'b'"),
        ("{% if a > 2 %}{{ inputs['b'] }}{% endif %}", "'b'"),
        ("{{ inputs.b }}", "no attribute 'b'"),
        ("\n{{ a ", "line 2"),
    ],
)
def test_a_bad_template_is_refused(load, template, message):
    Path("deck").write_text(template)
    with pytest.raises(snc.InputError, match=message):
        load("templates: {deck.in: deck}")


def test_an_input_that_no_template_uses_is_pointed_out(load):
    Path("deck").write_text("R 0.5")
    assert "none of them uses a" in load("templates: {deck.in: deck}").warnings[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("templates: {../deck: deck}", "inside the run's folder"),
        ("templates: {output.csv: deck}", "another file named"),
        ("copy: [.]", "holds the study itself"),
        ("copy: [mesh]", "no file"),
        ("cpy: [deck]", "Did you mean 'copy'"),
        ("tolerance: 5", "less than 1"),
        ("report: {groups: {g: [a, z]}}", "'z'"),
    ],
)
def test_bad_keys_are_refused(load, line, message):
    Path("deck").write_text("{{ a }}")
    with pytest.raises(snc.InputError, match=message):
        load(line)


@pytest.mark.parametrize("line", ["sources: [files/x]", "copy: [files]", "templates: {deck: files/x}"])
def test_48_runs_follow_the_content_of_their_files(load, line):
    Path("files").mkdir()
    folders = []
    for text, date in (("1", 2e9), ("1", 1.5e9), ("2", 1e9)):
        Path("files/x").write_text(text)
        os.utime("files/x", (date, date))
        folders.append(load(line).runs_folder("s"))
    assert folders[0] == folders[1] != folders[2]


def test_a_stage_is_settled_by_its_farthest_limit():
    assert [stage_sizes(runs) for runs in (8, 32, 200)] == [[8], [32], [32, 64, 128, 200]]
    lopsided = [Limits(32, "", "total_order", "a", 0.5, 0.49, 0.56)]
    assert is_settled(lopsided, 0.07)
    assert not is_settled(lopsided, 0.05)
    assert not is_settled([], 0.5)


def test_more_runs_are_not_spent_on_the_doubt_about_the_noise():
    stage = [Limits(64, "", "total_order", "a", 0.5, 0.46, 0.62, noise_doubt=0.08)]
    assert "Raise `replicates`" in Goal(0.05, 1024, 16).ending(stage, 64)
    assert Goal(0.05, 1024, 16).is_ended_by(stage)
    assert not Goal(0.1, 1024, 16).is_ended_by(stage)  # 0.01 + 0.08 at the cap
    assert not Goal(0.05, 1024, 1024).is_ended_by(stage)  # later stages bring more replicates
    assert not Goal(0.03, 1024, 16).is_ended_by(stage)  # more runs still help


def test_replicates_without_a_seed_are_pointed_out(load):
    assert "{seed}" in load("replicates: 4").warnings[0]


def test_89_every_requirement_has_a_lowest_version():
    """scripts/try_lowest.sh runs the tests on those versions."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [names for key, names in project["optional-dependencies"].items() if key not in ("dev", "peers")]
    requirements = [Requirement(line) for names in (project["dependencies"], *extras) for line in names]
    assert not [found.name for found in requirements if found.specifier.contains("0")]
    assert not any(found.specifier.contains("5.3.0") for found in requirements if found.name == "meshio")
