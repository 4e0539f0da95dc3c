"""Whatever loads also carries traffic."""

import random

import pytest

from emu.topology import named
from emu.topology.generators import GENERATORS
from tests.emu.topology.samples import TOPOLOGIES, saved


def sample(prefix, count):
    targets = [target for target in named.targets() if target.startswith(prefix)]
    return random.Random(1).sample(targets, count)


def assert_delivers(lbr, target):
    options = ("--backend", "sim", "--scheme", "spr", "--duration", "200ms", "--json")
    (run,) = lbr("run", target, *options).json["runs"]
    assert run["packets"]["delivered"] > 0
    assert not run["packets"]["dropped"].get("no_route")


@pytest.mark.parametrize("name", TOPOLOGIES)
def test_each_format_delivers(lbr, tmp_path, name):
    assert_delivers(lbr, saved(tmp_path, TOPOLOGIES[name]))


@pytest.mark.parametrize("kind", GENERATORS)
def test_each_generator_delivers(lbr, kind):
    assert_delivers(lbr, f"{kind}:{GENERATORS[kind].example}")


@pytest.mark.parametrize("target", sample("zoo:", 6) + sample("sndlib:", 3))
def test_a_seeded_sample_of_real_networks_delivers(lbr, target):
    assert_delivers(lbr, target)
