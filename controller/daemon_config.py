"""A daemon's settings, from the testbed file."""

from inventory.testbed import Router, Testbed
from node_daemon.config import Config
from node_daemon.rescue import Timing


def daemon_config(testbed: Testbed, router: Router, token: str) -> Config:
    times = testbed.daemon
    return Config(
        name=router.name,
        token=token,
        port=router.daemon_port,
        wired=router.management == "wired",
        sample_s=times.sample_s,
        rss_s=30 * times.sample_s,
        mesh_ids={radio.name: radio.mesh_id for radio in router.radios if radio.mesh_id},
        timing=Timing(
            hello_s=times.hello_s,
            lost_s=times.lost_s,
            dwell_s=times.dwell_s,
            rest_s=times.rest_s,
            patience_s=30 * times.lost_s,
            retry_s=0.4 * times.dwell_s,
        ),
    )
