import pytest

from inventory import InputError, read_testbed
from inventory.testbed import write_testbed
from tests.samples import SAVED

TEXT = """channels: [36, 40]
interference: {threshold_dbm: -80.5}
ssh: {user: root, jump: gate.example}
routers:
  - name: Café
    host: a.example
    gateway: true
    radios: [phy0, {name: phy1, pinned: true, channels: [1, 6]}]
  - {name: no, host: b.example, user: admin}
  - {name: 007, host: c.example}
  - {name: 10.10, host: d.example}
"""
TYPED = {
    "MHz": lambda t: t.replace("[36, 40]", "5180 MHz, 5200"),
    "channel words": lambda t: t.replace("[36, 40]", "ch 36, Channel 40"),
    "yes": lambda t: t.replace("true", "Yes"),
    "no-break spaces": lambda t: t.replace(": ", ":\xa0"),
    "a Unicode minus": lambda t: t.replace("-80.5", "−80.5"),
    "a decimal comma": lambda t: t.replace("{threshold_dbm: -80.5}", "\n  threshold_dbm: -80,5"),
    "comments": lambda t: "# Our mesh\n---\n" + t.replace("\n", "  # note\n\n"),
    "an empty value": lambda t: t.replace("    gateway", "    port:\n    gateway"),
    "a merge": lambda t: t.replace("user: admin", "<<: {user: admin, host: x.example}"),
}


def test_names_stay_text_and_routers_override_the_login(saved):
    testbed = read_testbed(saved(TEXT))
    assert [router.name for router in testbed.routers] == ["Café", "no", "007", "10.10"]
    assert testbed.channels == (5180, 5200)
    assert testbed.router("Café").radio("phy1").channels == (2412, 2437)
    login = testbed.login(testbed.router("no"))
    assert (login.user, login.jump) == ("admin", "gate.example")


@pytest.mark.parametrize("form", [*TYPED, *SAVED])
def test_reads_the_same_however_it_was_saved(saved, form):
    assert read_testbed(saved((TYPED | SAVED)[form](TEXT))) == read_testbed(saved(TEXT))


def test_what_is_written_reads_back_and_a_token_stays_private(saved):
    path = saved(TEXT.replace("user: admin", "token: secret"), "private")
    testbed = read_testbed(path)
    write_testbed(testbed, path)
    assert read_testbed(path) == testbed
    assert path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gateway", "gatway", r"line 7, routers\[0\].gatway: unknown key"),
        ("host: a", "hots: a", "line 6, .*hots: unknown key"),
        ("name: 007", "name: no", "router 'no' is listed twice"),
        ("gateway: true", "host: b.example", "line 7: host is given twice"),
        ("[36, 40]", "[36, 15]", "line 1, channels: '15' is neither"),
        ("gateway: true", "demand_mbps: nan", "line 7, .*finite"),
        ("gateway: true", "x: 1,234", "line 7, .*ambiguous"),
        ("a.example", "-oProxyCommand=x", "line 6, .*host"),
        ("    gateway", "\tgateway", "line 7: not YAML"),
        ("user: admin", "transport: loopback, token: t", "line 9"),
        ("channels: [36, 40]", "format: 2", "upgrade meshtune"),
        ("channels: [36, 40]", "width_mhz: [20]", "line 1, width_mhz: .*20, 40 or 80"),
        ("channels: [36, 40]", "format: {a: b}", "line 1, format"),
        (TEXT, "# nothing\n", "empty"),
    ],
)
def test_a_fault_names_the_file_the_line_and_the_cause(saved, old, new, message):
    with pytest.raises(InputError, match=f"file0: .*{message}"):
        read_testbed(saved(TEXT.replace(old, new)))
