import re

import pytest

from inventory import InputError, Link, Rss
from inventory.csvout import csv_text
from inventory.readers import read_rss_table
from tests.pcaps import A
from tests.samples import LINKS, NODES, SAVED, TABLES


def header(change):
    return lambda text: change(text.split("\n")[0]) + text[text.index("\n") :]


def rows(change):
    return lambda text: "".join(change(line.split(",")) + "\n" for line in text.splitlines())


TYPED = {
    "decimal commas": lambda t: re.sub(r"\.(5|25)\b", r",\1", t.replace(",", ";")),
    "tabs": rows("\t".join),
    "spaces after commas": rows(" , ".join),
    "quotes": rows(lambda cells: ",".join(f'"{cell}"' for cell in cells)),
    "trailing separators": rows(lambda cells: ",".join(cells) + ",,"),
    "reversed columns": rows(lambda cells: ",".join(cells[::-1])),
    "an unknown column": rows(lambda cells: ",".join([*cells, "remark"])),
    "Markdown": lambda t: header(lambda h: h + "\n|---|---|")(
        rows(lambda cells: f"| {' | '.join(cells)} |")(t)
    ),
    "capitals": header(str.upper),
    "words": header(lambda h: re.sub(r"_(\w+)", r" (\1) ", h).title()),
    "a commented header": header(lambda h: f"# {h}"),
    "blank rows": lambda t: t.replace("\n", "\n\n,,,\n"),
    "a title": lambda t: f"Links from sender to receiver\nExported,2024-01-31\n\n{t}",
    "Excel's separator line": lambda t: f"sep=,\n{t}",
    "a repeated header": lambda t: t + t.split("\n")[0],
    "a Unicode minus": lambda t: t.replace("-", "−"),
    "MACs in capitals with dashes": lambda t: t.replace(A, A.upper().replace(":", "-")),
    "channels in MHz": lambda t: t.replace(",36", ",5180 MHz"),
}


@pytest.mark.parametrize("form", [*TYPED, *SAVED])
def test_a_table_reads_the_same_however_it_was_saved(imported, form):
    for name, text in TABLES.items():
        clean, other = imported(text), imported((TYPED | SAVED)[form](text))
        assert other.network == clean.network, name
        assert (other.findings.routers, other.loads) == (clean.findings.routers, clean.loads)


def test_names_stay_text_and_a_node_list_joins_a_link_list(imported):
    network = imported(LINKS, NODES).network
    assert [(n.id, len(n.radios), n.x, n.gateway) for n in network.nodes] == [
        ("Café", 3, -10.5, True),
        ("007", 2, 20, False),
        ("no", 1, 40, False),
        ("10.10", 2, 60, False),
    ]
    assert network.link("no", "007") == Link("007", "no", 24, 0.25)


@pytest.mark.parametrize(
    "text",
    [
        "source,target,Load (kbit/s)\na,b,1250500",
        "source,target,load\n,,kb/s\na,b,1250500",
        "source,target,load\na,b,1.2505 Gbps",
        "source,target,load (MB/s)\na,b,156.3125",
        'source,target,load\na,b,"1,250.5"',
        "source;target;load\na;b;1.250,5",
        "source,target,load\na,b,1250.5\nTotal,,1250.5",
    ],
)
def test_units_and_thousands_are_converted(imported, text):
    assert [link.load_mbps for link in imported(text).network.links] == [1250.5]


def test_a_row_of_totals_is_no_node(imported):
    result = imported(NODES + "Total,109.5,15,,6\n")
    assert len(result.network.nodes) == 4
    assert "skipped 1: rows of totals" in result.summary


def test_a_first_link_is_not_taken_for_a_header(imported):
    assert len(imported("node1 node2\nnode2 node3\n").network.links) == 2
    assert len(imported("node1 node2\na b\n").network.links) == 1
    assert len(imported("tx,rx,-60\nrx,tx,-60\n").network.rss) == 2


def test_names_survive_our_own_csv(imported):
    names = ["=1+1", "a;b", 'say "x", y', "#3", "# 4", "-5", "two\nlines"]
    text = csv_text(("source", "target"), [(name, "z") for name in names])
    assert {node.id for node in imported(text).network.nodes} == {*names, "z"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("source,target\n", "line 1: .* no rows"),
        ("source,target,load\na,b,1\n\nb,c,NaN", "line 4: load 'NaN'"),
        ("source,target,load\na,b,-1", "line 2: a load cannot be -1"),
        ("source,target,rate\na,b,0", "line 2: a rate must be above zero"),
        ("source,target,quality\na,b,80", "line 2: link quality runs from 0 to 1"),
        ('source,target,load\na,b,"1,234"', "line 2: load '1,234' is ambiguous"),
        ("source;target;load\na;b;0,5\nb;c;1.234", "line 3: load '1.234' is ambiguous"),
        ("source,target,load\na,b,1,5", "line 2: 4 cells under 3 headings"),
        ("source,target,load\na,b,1\na,b,2", "line 3: a second load"),
        ("source,target,load,time\na,b,1,01/02/2024", "line 2: time '01/02/2024'"),
        ("source,target,load,time\na,b,1,45304.5", "line 2: .* count of days"),
        ("source,target,load,traffic\na,b,1,2", "line 1: both 'load' and 'traffic'"),
        ('source,target\na,"b\nb,c\n', "line 2: a quote is never closed"),
        ("source,target\na,\n", "line 2: target is empty"),
        ("id,x,y\na,1,2\na,1,2", "line 3: node 'a' is also on line 2"),
        ("id,lat,lon\na,151,2", "line 2: latitude"),
        (f"mac,router\n{A},a\n{A.upper()},b", "line 3: .* both a and b"),
        ("mac,router\n02:00:00,a", "line 2: .* not a MAC address"),
        ("one,two,three\na,b,-60\n", "line 1: .* nor a header"),
        ("a,b,\nb,a,-60\nb,c,-60", "line 1: .* neither a row"),
        ("a,b,17\nb,a,20", "line 1: .* card units.*--rss-offset"),
        ("a,b,-60\nb,a,60", "line 2: signal 60 is positive, but line 1 is in dBm"),
        ("0 -60 -70\n-60 0 -80\n-70 -80 0", "line 1: not a format"),
        ("source,target\na,Узел\n".encode("cp1251"), "line 2: .*MESHTUNE_ENCODING"),
        ("source,target\né,b\n".encode() + b"\xe9,c\n", "line 2: .*UTF-8"),
        (b"PK\x03\x04", "save the sheet as CSV"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_cause(imported, text, message):
    with pytest.raises(InputError, match=f"file0: .*{message}"):
        imported(text)


def test_another_code_page_can_be_named(imported, monkeypatch):
    monkeypatch.setenv("MESHTUNE_ENCODING", "cp1251")
    assert "Узел" in imported("source,target\na,Узел\n".encode("cp1251")).network.index


@pytest.mark.parametrize(
    "text",
    [
        "a a 0\na b -60.5 -62\nb a -70\na c -100.00\nc a 0\n",
        "Survey\n\na;b;-60,5\nb;a;−70\nc;a;-128\n",
        ",a,b,c\na,0,-60.5,-100\nb,-70,0,\nc,n/a,-100,0\n",
        "  a b c\na 0 -60.5 -100\nb -70 0 -100\nc -100 -100 0\n",
    ],
)
def test_placeholders_are_not_measurements(saved, text):
    heard = {("a", "b"): Rss(-60.5), ("b", "a"): Rss(-70)}
    assert read_rss_table(saved(text)) == (("a", "b", "c"), heard)


def test_a_row_for_each_frame_gives_a_histogram(saved):
    table = read_rss_table(saved("src,dst,rssi\na,b,-60\na,b,-63\na,b,-60\n"))
    assert table.rss == {("a", "b"): Rss(-61, {-63: 1, -60: 2})}


@pytest.mark.parametrize(
    ("text", "offset", "dbm"),
    [
        ("src,dst,signal,noise\na,b,30,10", None, -75),
        ("src,dst,signal,noise\na,b,30,-92", None, -62),
        ("src,dst,signal,noise\na,b,-60,-92", None, -60),
        ("src,dst,snr\na,b,30", None, -65),
        ("a,b,30", -90, -60),
    ],
)
def test_card_units_become_dbm(saved, text, offset, dbm):
    assert read_rss_table(saved(text), offset).rss["a", "b"].mean_dbm == dbm


def both_ways(pair, dbm, frames):
    a, b = pair
    return f"{a},{b},{dbm}\n{b},{a},{dbm}\n" * frames


@pytest.mark.parametrize("frames", [1, 2, 9])
def test_a_few_lucky_frames_make_no_link(imported, frames):
    rows = both_ways("ab", -60, 10) + both_ways("bc", -60, frames)
    counted = "src,dst,rss,frames\n" + both_ways("ab", "-60,10", 1)
    for text in (rows, counted + both_ways("bc", f"-60.5,{frames}", 1)):
        assert [*imported(text).network.link_index] == [("a", "b")]
    assert imported(rows, "a,b\nb,c\n").network.link("b", "c").rate_mbps == 54


def test_means_from_a_few_surveys_are_not_taken_for_a_few_frames(imported):
    first, second = both_ways("ab", -60, 1), both_ways("ab", -62, 1)
    for files in ([first, second], [first + second], [first, both_ways("bc", -60, 50)]):
        assert imported(*files).network.link("a", "b").rate_mbps == 54


def test_a_label_loses_the_padding_of_a_fixed_width_export(imported):
    assert imported("id,name\na,roof\0\0\n").network.nodes[0].label == "roof"


@pytest.mark.parametrize("row", ['a,b,-60.0,"1,200"', "a;b;-60,0;1.200"])
def test_a_count_of_frames_may_have_its_thousands_marked(saved, row):
    header = row[1].join(("src", "dst", "rss", "frames"))
    assert read_rss_table(saved(f"{header}\n{row}")).rss["a", "b"].histogram == {-60: 1200}
