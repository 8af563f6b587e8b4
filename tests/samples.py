"""A small file in each format that is imported, and the ways in which people save text."""

import codecs
import gzip
import json

from tests.pcaps import A, B, C

LINKS = "source,target,rate_mbps,load_mbps\nCafé,007,54,1.5\n007,no,24,0.25\nno,10.10,6,2\n"
NODES = "id,x,y,gateway,radios\nCafé,-10.5,0,yes,3\n007,20,5,no,\nno,40,5,,1\n10.10,60,5,no,2\n"
RSS = f"sender,receiver,rss_dbm,channel\nCafé,{A},-60.5,36\n{A},Café,-71,36\nno,Café,-90,36\n"
LOADS = "time,source,target,load_mbps\n10,a,b,1.5\n20,a,b,2.5\n20,c,b,0.5\n"
MAP = f"mac,router\n{A},a\n{B},b\n{C},b\n"
TABLES = {"links": LINKS, "nodes": NODES, "rss": RSS, "loads": LOADS, "map": MAP}


def netjson(*links, nodes="abc", **head):
    records = [
        dict(zip(("source", "target", "cost", "properties"), x, strict=False)) for x in links
    ]
    graph = {"type": "NetworkGraph", "protocol": "olsr", "version": "1", "metric": "ETX"}
    listed = [node if isinstance(node, dict) else {"id": node} for node in nodes]
    return graph | head | {"nodes": listed, "links": records}


def _olsr(source, target, cost):
    quality = {"linkQuality": 1, "neighborLinkQuality": 1}
    return {"lastHopIP": source, "destinationIP": target, "tcEdgeCost": cost} | quality


def _wifi(source, target, there, back, kind="wifi"):
    return {"type": kind, "source": source, "target": target, "source_tq": there, "target_tq": back}


_MESHVIEWER = {
    "nodes": [
        {"node_id": "a", "mac": A, "is_gateway": True, "owner": "Owner", "contact": "o@a.example"},
        {"node_id": "b", "hostname": "o@a.example", "location": {}, "gateway": "a"},
        {"node_id": "c", "hostname": "roof", "location": {"latitude": 51.3, "longitude": 12.4}},
    ],
    "links": [_wifi("a", "b", 1, 1), _wifi("c", "b", 0.5, 1), _wifi("a", "c", 1, 1, "vpn")],
}
_BATMAN = {
    "vis": [
        {"primary": A, "neighbors": [{"neighbor": "02:00:00:00:01:0b", "metric": "1.000"}]},
        {"primary": B, "secondary": ["02:00:00:00:01:0b"], "neighbors": []},
        {"primary": C, "neighbors": [{"neighbor": B, "metric": m} for m in ("2.000", "4.000")]},
    ]
}
GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="etx" attr.type="double"><default>1</default></key>
<graph edgedefault="undirected"><node id="a"/><node id="b"/><node id="c"/>
<edge source="a" target="b"/><edge source="b" target="c"><data key="d0">2</data></edge>
</graph></graphml>
"""


def _cnml_node(number, *links):
    made = 'status="Working" created="20240101 0000"'
    records = "".join(
        f'<link id="{number * to}" linked_node_id="{to}" linked_device_id="{to}" '
        f'linked_interface_id="{to}" link_type="{kind}" link_status="{status}"/>'
        for to, kind, status in links
    )
    return (
        f'<node id="{number}" title="site{number}" lat="41.00{number}" lon="2.1" {made}>'
        f'<device id="{number}" title="d" type="radio" {made}>'
        f'<interface id="{number}" ipv4="10.0.0.{number}" mask="255.0.0.0" type="wLan">{records}'
        "</interface></device></node>\n"
    )


CNML = (
    '<cnml version="0.1"><class network_description="detail"/><network><zone id="9" title="z">\n'
    + _cnml_node(1, (2, "wds", "Working"), (3, "wds", "Planned"))
    + _cnml_node(2, (1, "wds", "Working"), (3, "cable", "Working"))
    + _cnml_node(3, (1, "wds", "Planned"), (2, "cable", "Working"))
    + "</zone></network></cnml>\n"
)
# Each is a chain of three nodes, whose links have an ETX of 1 and 2.
CHAINS = {
    "netjson": json.dumps(netjson(("a", "b", 1), ("b", "c", 2), ("c", "b", 1.5))),
    "collection": json.dumps(
        {
            "type": "NetworkCollection",
            "collection": [
                netjson(("a", "b", 1), nodes="ab"),
                {"type": "DeviceMonitoring"},
                netjson(("b", "c", 2), nodes="bc"),
            ],
        }
    ),
    "meshviewer": json.dumps(_MESHVIEWER),
    "olsr json": json.dumps({"topology": [_olsr("a", "b", 1024), _olsr("b", "c", 2048)]}),
    "olsr text": "HTTP/1.0 200 OK\nContent-type: text/plain\n\nTable: Topology\n"
    "Dest. IP\tLast hop IP\tLQ\tNLQ\tCost\na\tb\t1.000\t1.000\t1.000\nb\tc\t0.5\t1\t2.000\n"
    "a\tc\t0\t0\tINFINITE\n",
    "batman json": json.dumps(_BATMAN),
    "batman text": f"Table: Topology\nA B C D Cost\n{A} {B} 1 1 1.000\n{B} {C} 1 1 2.000\n",
    "graphml": GRAPHML,
    "etx": "from,to,etx,type\na,b,1,wifi\nb,c,2,\na,c,1,Ethernet\nc,c,1,wifi\n",
    "quality": "Node A;Node B;Link quality (%)\na;b;100\nb;c;50\na;c;0\n",
    "tq": "src dst tq\na b 255\nb c 127.5\n",
}

SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "big-endian UTF-16": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "separate accents": lambda text: text.replace("é", "e\u0301").encode(),
    "blank lines around": lambda text: f"\n\n{text}\n \n".encode(),
    "code fence": lambda text: f"```text\n{text}\n```\n".encode(),
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
}
