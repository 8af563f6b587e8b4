from controller import initialise
from inventory import read_testbed
from tests.mockrouter import MockRouter


def test_a_radio_with_no_usable_channel_leaves_a_file_that_opens_and_sets_no_limit(tmp_path):
    router, path = MockRouter(), tmp_path / "testbed.yaml"
    for flags in router.phy.channels.values():
        flags.add("no_ir")  # as before the country is set
    router.start()
    testbed = initialise.with_hosts(None, ["r1=r1.example"])
    initialise.save(initialise.with_radios(testbed, {"r1": router.status}), path)
    assert read_testbed(path).routers[0].radio("phy0").channels is None
