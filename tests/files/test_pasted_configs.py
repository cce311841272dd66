import pytest

from stoneglmb._config.loading import load_config

TEXT = "motion:\n  process_noise: 0.4\n  survival: 0.98\n"


def test_a_block_copied_from_markdown_is_read(tmp_path):
    (tmp_path / "a.yaml").write_text(f"```yaml\n{TEXT}```\n")
    assert load_config(tmp_path / "a.yaml")["motion"] == {"process_noise": 0.4, "survival": 0.98}


def test_tabs_among_spaces_are_named(tmp_path):
    (tmp_path / "a.yaml").write_text(TEXT.replace("  ", "\t", 1))
    with pytest.raises(ValueError, match=r"line 3.*not with tabs"):
        load_config(tmp_path / "a.yaml")
