"""Bench files: which instruments there are, where they are plugged in and which cell each serves."""

from pathlib import Path

from instruments.config import BenchConfig
from labapp.files.output import write_text
from labapp.files.yaml_file import dump_yaml, parse_yaml, read_yaml


def load_bench(path: str | Path) -> BenchConfig:
    return read_yaml(Path(path)).validate(BenchConfig)


def parse_bench(text: str, name: str) -> BenchConfig:
    return parse_yaml(text, name).validate(BenchConfig)


def bench_to_yaml(config: BenchConfig) -> str:
    return dump_yaml(config.model_dump(mode="json", exclude_defaults=True))


def save_bench(config: BenchConfig, path: Path, overwrite: bool = False) -> None:
    write_text(bench_to_yaml(config), path, overwrite)
