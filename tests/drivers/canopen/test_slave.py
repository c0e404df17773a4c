"""The twins' slave under the `canopen` library's client, and under our master for LSS."""

import canopen
import pytest

from takt.drivers.canopen.errors import CanopenError
from takt.drivers.canopen.protocol import Identity
from takt.links.base import Frame
from takt.simulation.twins.canopen.slave import Slave, State
from tests.drivers.canopen.peers import IDENTITY, MS, NODE, Master, Wire, library_dictionary


def make_slave(node_id=NODE, identity=IDENTITY):
    slave = Slave(node_id, identity, 125_000)
    slave.dictionary.add(0x1008, 0, "s", b"A name of three segments", access="ro")
    slave.dictionary.add(0x2000, 0, "h", -2, low=-500, high=500, mappable=True)
    slave.dictionary.add(0x2001, 0, "I", mappable=True)
    slave.dictionary.add(0x2002, 0, "f", 0.5)
    slave.dictionary.add(0x2003, 0, "s", b"x")
    slave.power_up(0)
    return slave


class Client:
    def __init__(self):
        self.slave, self.wire, self.heard = make_slave(), Wire(self.carry), []
        self.node = self.wire.add_node(canopen.RemoteNode(NODE, library_dictionary()))
        self.sdo = self.node.sdo
        self.wait(100)

    def carry(self, frame):
        if frame.address in self.slave.addresses:
            self.slave.receive(frame, self.slave.now_ns)
        self.wait(1)

    def wait(self, ms):
        for _, frame in self.slave.poll(self.slave.now_ns + ms * MS):
            self.heard.append(frame)
            self.wire.hear(frame)

    def data_on(self, address):
        heard, self.heard = self.heard, []
        return [frame.data for frame in heard if frame.address == address]

    def map(self, pdo, kind, **timers):
        pdo.read()
        pdo.clear()
        pdo.add_variable(0x2000)
        pdo.add_variable(0x2001)
        pdo.trans_type, pdo.enabled = kind, True
        vars(pdo).update(timers)
        pdo.save()
        return pdo


@pytest.fixture
def client():
    return Client()


def test_it_boots_and_obeys_nmt(client):
    assert client.data_on(0x705) == [b"\0"]
    client.sdo[0x1017].raw = 10
    for state in ("OPERATIONAL", "STOPPED", "PRE-OPERATIONAL"):
        client.wire.nmt.state = state  # To all nodes, so that only a heartbeat tells this one's.
        client.wait(10)
        assert client.node.nmt.state == state
    client.heard.clear()
    client.wait(100)
    assert len(client.data_on(0x705)) == 10


def test_the_client_reads_and_writes(client):
    assert client.sdo[0x1008].raw == "A name of three segments"
    assert [client.sdo[0x1018][sub].raw for sub in range(1, 5)] == list(IDENTITY)
    for index, value in ((0x2000, -500), (0x2002, 1.25), (0x2003, bytes(range(30)))):
        client.sdo[index].raw = value
        assert client.sdo[index].raw == client.slave.dictionary[index, 0] == value


@pytest.mark.parametrize(
    ("index", "sub", "data", "code"),
    [
        (0x3000, 0, b"\0", 0x06020000),
        (0x2000, 1, b"\0\0", 0x06090011),
        (0x1018, 1, bytes(4), 0x06010002),
        (0x2000, 0, bytes(4), 0x06070010),
        (0x2000, 0, b"\xf5\x01", 0x06090031),
        (0x2000, 0, b"\x0b\xfe", 0x06090032),
        (0x1010, 1, b"safe", 0x08000020),
        (0x1A00, 0, b"\0", 0x06010000),
        (0x1A00, 1, b"\x20\x00\x02\x20", 0x06040041),
        (0x1800, 1, b"\x86\x01\0\0", 0x06090030),
    ],
)
def test_it_aborts_with_the_standard_codes(client, index, sub, data, code):
    with pytest.raises(canopen.SdoAbortedError) as aborted:
        client.sdo.download(index, sub, data)
    assert aborted.value.code == code


def test_a_segment_out_of_turn_is_aborted(client):
    for request in ("4008100000000000", "7000000000000000"):
        client.carry(Frame(0x605, bytes.fromhex(request)))
    assert client.data_on(0x585)[-1].hex() == "8008100000000305"


def test_only_what_was_stored_survives_a_reset(client):
    def after_reset():
        client.node.nmt.state = "RESET"
        client.wait(100)
        return client.sdo[0x2000].raw

    client.sdo[0x2000].raw = 7
    assert after_reset() == -2
    client.sdo[0x2000].raw = 7
    client.node.store()
    assert after_reset() == 7
    client.node.restore()
    assert (client.sdo[0x2000].raw, after_reset()) == (7, -2)


def test_pdos_that_the_client_maps_work_only_in_operation(client):
    rpdo = client.map(client.node.rpdo[1], 255)
    tpdo = client.map(client.node.tpdo[1], 254, event_timer=10)
    rpdo[0].raw, rpdo[1].raw = -300, 70_000
    rpdo.transmit()
    client.wait(50)
    assert (client.slave.dictionary[0x2000, 0], client.data_on(0x185)) == (-2, [])
    client.node.nmt.state = "OPERATIONAL"
    rpdo.transmit()
    client.wait(48)
    assert [each.raw for each in tpdo] == [-300, 70_000]
    assert len(client.data_on(0x185)) == 5
    client.carry(Frame(0x205, b"\0"))
    assert [error.code for error in client.node.emcy.active] == [0x8210]


def test_synchronous_pdos_wait_for_sync(client):
    rpdo = client.map(client.node.rpdo[1], 1)
    client.map(client.node.tpdo[1], 2)
    client.node.nmt.state = "OPERATIONAL"
    rpdo[0].raw = 9
    rpdo.transmit()
    assert client.slave.dictionary[0x2000, 0] == -2
    for _ in range(6):
        client.wire.sync.transmit()
    assert client.data_on(0x185) == [b"\x09" + bytes(5)] * 3


def test_a_change_is_told_no_sooner_than_the_inhibit_time(client):
    client.slave.sends_on_change = True
    client.map(client.node.tpdo[1], 254, inhibit_time=100)
    client.node.nmt.state = "OPERATIONAL"
    for value in range(35):
        client.slave.dictionary[0x2000, 0] = value
        client.wait(1)
    assert len(client.data_on(0x185)) == 4


@pytest.mark.parametrize(
    ("settings", "sign_of_life"),
    [
        ([(0x1016, 1, b"\x32\x00\x7e\x00")], Frame(0x77E, b"\x05")),
        ([(0x100C, 0, b"\x19\x00"), (0x100D, 0, b"\x02")], Frame(0x705, b"\0", remote=True)),
    ],
    ids=["heartbeat", "guarding"],
)
def test_a_lost_host_is_noticed_from_its_first_sign_of_life(client, settings, sign_of_life):
    for setting in settings:
        client.sdo.download(*setting)
    client.node.nmt.state = "OPERATIONAL"
    client.wait(500)
    client.heard.clear()
    for _ in range(3):
        client.carry(sign_of_life)
        client.wait(48)
    assert client.data_on(0x705) == ([b"\x05", b"\x85", b"\x05"] if sign_of_life.remote else [])
    assert client.slave.state is State.OPERATIONAL
    client.wait(2)
    assert client.slave.state is State.PRE_OPERATIONAL
    assert [error.code for error in client.node.emcy.active] == [0x8130]
    assert client.sdo.upload(0x1003, 1) == b"\x30\x81\0\0"
    client.carry(sign_of_life)
    assert client.node.emcy.active == []


def test_the_client_changes_id_and_bit_rate_by_lss(client, monkeypatch):
    monkeypatch.setattr("canopen.lss.time.sleep", lambda seconds: None)
    lss = client.wire.lss
    assert lss.send_switch_state_selective(*IDENTITY)
    assert lss.inquire_node_id() == NODE
    with pytest.raises(canopen.lss.LssError):
        lss.configure_node_id(200)
    lss.configure_node_id(9)
    lss.configure_bit_timing(2)
    lss.store_configuration()
    lss.send_switch_state_global(lss.WAITING_STATE)
    client.wait(5)
    assert client.data_on(0x709) == [b"\0"]
    client.slave.power_up(client.slave.now_ns)
    client.wait(100)
    assert (client.slave.lss.bitrate, client.heard) == (500_000, [])


def test_our_lss_reaches_only_the_node_with_the_identity():
    slaves = [make_slave(), make_slave(6, (*IDENTITY[:3], 100))]

    def deliver(frame):
        for slave in slaves:
            slave.receive(frame, master.now_ns)
            master.replies += [each for _, each in slave.poll(slave.now_ns + MS)]

    master = Master(deliver)
    master.now_ns = 100 * MS
    master.run(master.node.lss.set_bitrate(Identity(*IDENTITY), 250_000))
    with pytest.raises(CanopenError, match=r"refuses to take the id 0 \(LSS error 1\)"):
        master.run(master.node.lss.set_node_id(Identity(*IDENTITY), 0))
    assert not slaves[0].lss.configuring
    master.run(master.node.lss.set_node_id(Identity(*IDENTITY), 9))
    assert [(each.lss.stored_id, each.lss.stored_bitrate) for each in slaves] == [
        (9, 250_000),
        (6, 125_000),
    ]
