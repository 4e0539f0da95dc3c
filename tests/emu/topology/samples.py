"""A small made-up file in each format, and ways to load and compare them."""

import pytest

from emu.topology.load import load_topology
from lbrd.errors import InputError

CSV = """\
src,dst,rate,delay,cost
Zürich,São Paulo,1.5Mbit,2.5ms,1.5
São Paulo,New York,10Mbit,12ms,2
New York,Zürich,2500kbit,1ms,30
"""

EDGE_LIST = "a b\nb c 5Mbit 2ms\nc a 3\n"

GRAPHML = """\
<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key attr.name="label" for="node" id="d0"/>
  <key attr.name="Latitude" for="node" id="d1"/>
  <key attr.name="Longitude" for="node" id="d2"/>
  <key attr.name="LinkSpeedRaw" for="edge" id="d3"/>
  <key attr.name="LinkLabel" for="edge" id="d4"/>
  <graph edgedefault="undirected">
    <node id="0"><data key="d0">Åre</data><data key="d1">0</data><data key="d2">0</data></node>
    <node id="1"><data key="d0">Bo</data><data key="d1">0</data><data key="d2">9</data></node>
    <node id="2"><data key="d0">None</data></node>
    <node id="3"><data key="d0">None</data></node>
    <edge source="0" target="1"><data key="d3">1000000000.0</data></edge>
    <edge source="1" target="2"><data key="d4">OC-192c</data></edge>
    <edge source="2" target="3"><data key="d3">155000000.0</data></edge>
    <edge source="3" target="0"><data key="d4">Dark Blue</data></edge>
  </graph>
</graphml>
"""

GML = """\
Creator "by hand"
graph [
  node [ id 0 label "&#197;re" Latitude 0 Longitude 0 ]
  node [ id 1 label "Bo" Latitude 0 Longitude 9 graphics [ x 1.0 ] ]
  node [ id 2 label "None" ]
  node [ id 3 label "None" ]
  edge [ source 0 target 1 LinkSpeed "1" LinkSpeedUnits "G" ]
  edge [ source 1 target 2 LinkLabel "OC-192c" ]
  edge [ source 2 target 3 LinkSpeedRaw 155000000.0 ]
  edge [ source 3 target 0 LinkLabel "Dark Blue" ]
]
"""

NODE_LINK = """\
{"directed": false, "multigraph": false, "graph": {"name": "trio"},
 "nodes": [{"id": 1}, {"id": 2, "name": "Malmö"}, {"id": [0, 3]}],
 "links": [{"source": 1, "target": 2, "capacity": 2500000, "delay": "3ms", "weight": 2},
           {"source": 2, "target": [0, 3], "capacity": 1e9, "delay": "1ms", "weight": 0.5}]}
"""

OWN = """\
{"format": 1, "name": "pair", "notes": ["as saved"],
 "nodes": [{"name": "a", "latitude": 1.5, "longitude": 2.5, "hosts": ["h"]}, {"name": "b"}],
 "links": [{"src": "b", "dst": "a", "rate_bps": 1000000.0, "delay_s": 0.001, "cost": 1},
           {"src": "a", "dst": "b", "rate_bps": 2000000.0, "delay_s": 0.002, "cost": 2.5}]}
"""

ROCKETFUEL = """\
Oak+Bay,+ZZ1 Elm,+ZZ2 2
Elm,+ZZ2 Oak+Bay,+ZZ1 4
Elm,+ZZ2 Elm,+ZZ3 2.5
Elm,+ZZ3 Elm,+ZZ2 2.5
"""

SNDLIB = """\
?SNDlib native format; type: network; version: 1.0
# made up
NODES (
  P ( 0.00 0.00 )
  Q ( 9.00 0.00 )
  R ( 9.00 9.00 )
)
LINKS (
  L1 ( P Q ) 40.00 0.00 0.00 1.00 ( 100.00 3.00 )
  L2 ( Q R ) 0.00 0.00 0.00 1.00 ( 30.00 900.00 20.00 9.00 )
  L3 ( R P ) 0.00 0.00 0.00 1.00 ( )
)
DEMANDS (
  D1 ( P R ) 1 2.50 UNLIMITED
  D2 ( Q P ) 1 0.00 3
)
"""

SNDLIB_XML = """\
<network xmlns="http://sndlib.zib.de/network">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="P"><coordinates><x>0</x><y>0</y></coordinates></node>
   <node id="Q"><coordinates><x>9</x><y>0</y></coordinates></node>
   <node id="R"><coordinates><x>9</x><y>9</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1"><source>P</source><target>Q</target>
    <preInstalledModule><capacity>40</capacity></preInstalledModule></link>
   <link id="L2"><source>Q</source><target>R</target><additionalModules>
    <addModule><capacity>30</capacity></addModule><addModule><capacity>20</capacity></addModule>
    </additionalModules></link>
   <link id="L3"><source>R</source><target>P</target></link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>P</source><target>R</target><demandValue> 2.5 </demandValue></demand>
 </demands>
</network>
"""

REPETITA = """\
NODES 3
label x y
P 9.0 1.0
Q 0.0 0.0
R 5.0 6.0

EDGES 4
label src dest weight bw delay
e0 0 1 10 2000 1500
e1 1 0 20 3000 1500
e2 1 2 10 2000 7
e3 2 1 10 2000 7
"""

DOT = """\
digraph topology {
P[type=switch,id=1,mac="02:00:00:00:00:01"];
Q[type=switch]; R[type=switch];
h1[type=host]; h2[type=host]; h10[type=host];
P -> Q [src_port=1, cost=0, capacity="1Gbps"];
Q -> P [cost=0, capacity="1Gbps"];
Q -> R [cost=0, capacity="2Gbps"];
R -> Q [cost=0, capacity="2Gbps"];
h1 -> Q [capacity="5Gbps"]; Q -> h1 [capacity="5Gbps"];
h2 -> R; R -> h2;
h10 -> P; P -> h10;
}
"""

TOPOLOGIES = {
    "csv": CSV,
    "edge list": EDGE_LIST,
    "graphml": GRAPHML,
    "gml": GML,
    "node-link": NODE_LINK,
    "own": OWN,
    "rocketfuel": ROCKETFUEL,
    "sndlib": SNDLIB,
    "sndlib xml": SNDLIB_XML,
    "repetita": REPETITA,
    "dot": DOT,
}


def saved(folder, content, name="net"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def load(folder, content, name="net"):
    """Loads from a file with no extension, so that only the content can tell the format."""
    return load_topology(saved(folder, content, name))


def refusal(folder, content, name="net"):
    with pytest.raises(InputError) as caught:
        load(folder, content, name)
    return str(caught.value).replace(f"{folder}/", "")


def links(topology):
    return {(x.src, x.dst): (x.rate_bps, x.delay_s, x.cost) for x in topology.links}


def noted(result, words):
    return any(words in note for note in result.notes)
