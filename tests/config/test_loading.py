import numpy as np
import pytest

from stoneglmb._config import dump_config, load_config, preset, with_file_options
from stoneglmb._config.settings import SECTIONS
from stoneglmb._files import OPTION_NAMES

CLEAN = """\
sensor:
  kind: radar
  snr_db: [2.5, 30]
  level_tracking: true
birth:
  rate: 0.001
"""
EXPECTED = {
    "sensor": {"kind": "radar", "snr_db": [2.5, 30], "level_tracking": True},
    "birth": {"rate": 0.001},
}


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "config.yaml"
        path.write_bytes(text.encode(encoding))
        return load_config(path)

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings(load, encoding):
    assert load(CLEAN, encoding).sections == EXPECTED


def test_a_legacy_code_page_is_accepted_in_comments_only(load):
    assert load(CLEAN + "# m²/s³", "cp1252").sections == EXPECTED
    with pytest.raises(ValueError, match="UTF-8"):
        load("file: {frames: größe}", "cp1252")


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.001", "1e-3"),
        ("0.001", "1E-3"),
        ("0.001", "0,001"),
        ("0.001", "'0.001'"),
        ("[2.5, 30]", "[2,5; 30]"),
        ("true", "Yes"),
        ("radar", "Radar"),
        ("level_tracking", "Level-Tracking"),
        ("\n", "\r\n\r\n"),
        ("  ", "\t"),
        (" ", "\N{NO-BREAK SPACE}"),
        ("sensor:", "Roof radar, second try\n\nsensor:"),
        ("sensor:", "---\nversion: 1\nsensor:"),
        ("birth:", "  pulses: auto\nbirth:"),
    ],
)
def test_spellings(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)).sections == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sensr: {}", "did you mean 'sensor'"),
        ("sensor: {psf_sigam: 1}", "in sensor; did you mean 'psf_sigma'"),
        ("birth: {survival: 1}", "'survival', indented under 'motion:'"),
        ("snr_db: 7", "'snr_db', indented under 'sensor:'"),
        ("birth: {sites: [{mean: [0], sigm: [1]}]}", "did you mean sigma"),
        ("motion: {survival: 1.5}", r"motion.survival must be .* at most 1 \(it is 1.5\)"),
        ("motion: {survival: .nan}", "motion.survival must be a number"),
        ("motion: {survival: true}", "motion.survival must be a number"),
        ("motion: {survival: }", "it is empty"),
        ("sensor: {snr_db: [9, 3]}", "low below high"),
        ("sensor:\n  snr_db: 3,30", "in brackets"),
        ("filter:\n  particles: 1,000", "without a comma"),
        ("filter: {particles: 2.5}", "whole number"),
        ("birth:\n  rate: 1\n  rate: 2", "line 3.*duplicate"),
        ("birth: {rate: 1, Rate: 2}", "twice"),
        ("sensor:\n  kind:radar", "a space after each colon"),
        ("- 1\n- 2", "key: value"),
        ("sensor: {kind: [", "line 1"),
        ("version: 2", "reads version 1"),
        ("sensor: !!python/name:math.pi", "not plain YAML"),
        ("sensor: " + "[" * 500, "nested"),
        ("sensor: &a {kind: *a}", "aliases"),
        pytest.param("#" * 300_000, "limit", id="long"),
    ],
)
def test_mistakes_get_one_line(load, text, message):
    with pytest.raises(ValueError, match=message) as raised:
        load(text)
    assert "config.yaml" in str(raised.value)
    assert "\n" not in str(raised.value)


def test_aliases_may_repeat_but_not_multiply(load):
    site = "{mean: [0, 0], sigma: [1, 1], probability: 0.1}"
    assert len(load(f"birth: {{sites: [&s {site}, *s]}}")["birth"]["sites"]) == 2
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(ValueError, match="aliases written out"):
        load("\n".join(["a0: &a0 [1]", *levels]))


@pytest.mark.parametrize("anchored", ["{}", "[{}]", "{{{}: 1}}"])
def test_aliases_of_long_text_count_by_their_length(load, anchored):
    text = anchored.format("y" * 1000)
    with pytest.raises(ValueError, match=r"characters.*aliases written out"):
        load(f"sensor: {{extent: [&long {text}{', *long' * 2000}]}}")


def test_an_empty_file_leaves_everything_open(load):
    assert load("# nothing yet\n").sections == {}


def test_array_files_are_found_beside_the_config(load, tmp_path):
    assert load("sensor: {mask: a.npy}")["sensor"]["mask"] == tmp_path / "a.npy"


@pytest.mark.parametrize("name", ["close", "separable"])
def test_a_dump_loads_back(load, name):
    options = {
        "frames": "null",
        "interval": 1e-5,
        "axes": {"range": {"start": 0, "step": 2}, "bearing": "az: #1", "doppler": None},
    }
    config = with_file_options(preset(name), options)
    assert config.file_options == options
    assert load(dump_config(config)).sections == config.sections


def test_a_given_array_is_not_dumped_as_auto():
    with pytest.raises(ValueError, match=r"sensor\.noise_power"):
        dump_config(load_config({"sensor": {"noise_power": np.ones(3)}}))


def test_every_file_option_has_a_key():
    assert set(SECTIONS["file"]) == set(OPTION_NAMES)


@pytest.mark.parametrize(("name", "interval"), [("close", 1), ("separable", 2)])
def test_presets_give_the_papers_probabilities_per_scan(name, interval):
    config = preset(name)
    assert config["motion"]["survival"] ** interval == pytest.approx(0.99)
    for site in config["birth"]["sites"]:
        assert 1 - (1 - site["probability"]) ** interval == pytest.approx(0.01)


@pytest.mark.parametrize(
    "name", ["run [1;2]", "cam\xa01", " a\tb ", 'it\'s "x" #1: \\', "a\u2028\x85\x7f", "größe 📡"]
)
def test_any_name_is_saved_and_loads_back(name, tmp_path):
    config = load_config({"file": {"frames": name}})
    (tmp_path / "a.yaml").write_text(dump_config(config), encoding="utf-8")
    assert load_config(tmp_path / "a.yaml")["file"] == {"frames": name}
