"""Networks, traces and journals for the pages to show."""

from dataclasses import replace

from controller.rollout.journal import Change, Journal
from inventory.generators import generate
from measurement.events import ChannelSample, LinkSample, RadioSeen, RouterSeen, Sample

# Markup, what matplotlib would read as maths, a template, a control character and a far script.
ODD = ("<script>", "$\\x{$", "<img src=x>", "{{ 7*7 }}\"'&", "bell\a", "路由器")


def oddly_named(kind, **params):
    network = generate(kind, 1, **params)
    names = {node.id: node.id for node in network.nodes} | dict(
        zip(network.index, ODD, strict=False)
    )
    return replace(
        network,
        nodes=tuple(replace(node, id=names[node.id]) for node in network.nodes),
        links=tuple(
            replace(link, source=names[link.source], target=names[link.target])
            for link in network.links
        ),
        rss={(names[a], names[b]): rss for (a, b), rss in network.rss.items()},
    )


def seen(router, *freqs, time=0.0, **about):
    radios = tuple(RadioSeen(name=f"radio{i}", current=freq) for i, freq in enumerate(freqs))
    return RouterSeen(time=time, router=router, radios=radios, **about)


def sample(router, time, *links, seconds=10.0, busy=None):
    """Each link is (peer, MHz, Mb/s sent)."""
    return Sample(
        time=time,
        router=router,
        seconds=seconds,
        links=tuple(LinkSample(peer=p, freq_mhz=f, tx_mbps=mbps) for p, f, mbps in links),
        channels=tuple(ChannelSample(freq_mhz=f, busy=busy) for f in {link[1] for link in links}),
    )


def record(path, radios, state="confirmed", reason="", time=0.0):
    with Journal(path, command=True) as journal:
        plan = {"radios": radios, "links": []}
        journal.record(Change(journal.highest + 1, time, "plan", state, reason, {}, plan, None))
