import json
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import pytest

from stoneglmb._studies.study import Study


def finish(study, executor=None):
    study.claim_folder()
    study.run(study.pending(), executor)
    return [
        study.outcome(trial, method)["estimates"].tobytes()
        for trial in study.trials()
        for method in study.methods
    ]


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    study = Study("pair", tmp_path_factory.mktemp("a"), 2, methods=("default",), particles=100)
    return study, finish(study)


def test_other_processes_give_the_serial_results(serial, tmp_path):
    study, expected = serial
    assert expected[0] != expected[1]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert finish(replace(study, folder=tmp_path), executor) == expected


def test_an_interrupted_study_does_only_what_is_left(serial, tmp_path):
    study = replace(serial[0], folder=tmp_path)

    def interrupt(done):
        raise KeyboardInterrupt

    study.claim_folder()
    with pytest.raises(KeyboardInterrupt):
        study.run(study.pending(), progress=interrupt)
    assert [trial.seed for trial in study.pending()] == [1]
    assert finish(study) == serial[1]

    damaged = tmp_path / "runs" / "7dB-seed0-default.npz"
    damaged.write_bytes(damaged.read_bytes()[:200])
    assert [trial.seed for trial in study.pending()] == [0]


def test_a_study_can_gain_runs_and_methods(serial):
    larger = replace(serial[0], runs=3, methods=("default", "printed"))
    larger.claim_folder()
    assert [trial.methods for trial in larger.pending()] == [("printed",)] * 2 + [larger.methods]


@pytest.mark.parametrize("change", [{"scenario": "close"}, {"seed": 1}, {"particles": 200}])
def test_other_settings_are_never_mixed_in(serial, change):
    with pytest.raises(ValueError, match=f"holds a study with {next(iter(change))}"):
        replace(serial[0], **change).claim_folder()


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "scores.csv").write_text("mine")
    with pytest.raises(ValueError, match="--out"):
        Study("pair", tmp_path, 1).claim_folder()
    assert [path.name for path in tmp_path.iterdir()] == ["scores.csv"]


def from_another_version(study, folder):
    shutil.copytree(study.folder, folder)
    settings = json.loads((folder / "study.json").read_text())
    (folder / "study.json").write_text(json.dumps(settings | {"version": "0.0.1"}))
    return replace(study, folder=folder)


def test_the_runs_of_another_version_are_reported_but_not_added_to(serial, tmp_path):
    old = from_another_version(serial[0], tmp_path / "old")
    with pytest.warns(UserWarning, match=r"runs of stoneglmb 0\.0\.1, .* as they are$"):
        assert old.claim_folder() == old
    larger = replace(old, runs=3, sweep_runs=1, methods=("default", "printed"))
    with pytest.warns(UserWarning, match="for the runs that it lacks, give another --out"):
        assert larger.claim_folder() == old
    with pytest.raises(ValueError, match="none of these methods"):
        replace(old, methods=("printed",)).claim_folder()


def test_another_version_s_folder_with_no_runs_is_taken_over(serial, tmp_path):
    old = from_another_version(serial[0], tmp_path / "old")
    shutil.rmtree(old.folder / "runs")
    assert len(old.claim_folder().pending()) == 2
    assert "0.0.1" not in (old.folder / "study.json").read_text()
