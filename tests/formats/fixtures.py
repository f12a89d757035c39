"""The zip files that `record_fixture` made: what a real deployment of each release stored."""

import zipfile
from pathlib import Path

import msgspec

FIXTURES = sorted(Path(__file__).parent.glob("*.zip"))


def extract(fixture, folder):
    with zipfile.ZipFile(fixture) as content:
        content.extractall(folder)
    return folder


def unpack(path):
    return msgspec.msgpack.decode(path.read_bytes())
