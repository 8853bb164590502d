"""A hub and its spokes on two hosts: network namespaces, joined by a veth pair."""

import json
import os
import shutil
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack

import psutil
import pytest

from tests import mpi
from tests.builders import case

pytestmark = [mpi.needs_mpi, pytest.mark.thorough]

ADDRESSES = ("10.0.0.1", "10.0.0.2")  # only inside the namespaces, which have no other route
# In place of ssh. Each host gets its own name, shared memory and scratch folder.
ENTER = """#!/bin/sh
[ "$1" = -x ] && shift
host=$1
shift
exec ip netns exec "$host" unshare --uts --ipc sh -ec "
    hostname $host
    mount -t tmpfs none /dev/shm
    mount -t tmpfs none '$TMPDIR'
    exec $*"
"""
WHERE = """
import json
from mpi4py import MPI

neighbours = MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED).size
if places := MPI.COMM_WORLD.gather([MPI.Get_processor_name(), neighbours]):
    print(json.dumps(places))
"""
INSTANCE, EXPECTED = case("weighted")
OPTIMUM = EXPECTED["models"]["CVaR"]["objective"]


def ip(words):
    return subprocess.run(["ip", *words.split()], capture_output=True, text=True, check=True).stdout


class Hosts:
    def __init__(self, folder):
        self.names = [f"fleetmix-{uuid.uuid4().hex[:8]}-{letter}" for letter in "ab"]
        self.folder, self.enter = folder, folder / "enter"
        self.enter.write_text(ENTER)
        self.enter.chmod(0o755)
        (folder / "scratch").mkdir()
        self.environment = os.environ | {"TMPDIR": str(folder / "scratch")}

    def make(self, cleanup):
        first, second = self.names
        for host in self.names:
            ip(f"netns add {host}")
            cleanup.callback(self.remove, host)
        ip(f"link add wire netns {first} type veth peer name wire netns {second}")
        for host, address in zip(self.names, ADDRESSES, strict=True):
            ip(f"-n {host} address add {address}/30 dev wire")
            ip(f"-n {host} link set wire up")
            ip(f"-n {host} link set lo up")
        subprocess.run([self.enter, first, "true"], env=self.environment, check=True)

    @staticmethod
    def remove(host):
        ours = {int(number) for number in ip(f"netns pids {host}").split()}
        mpi.end(process for process in psutil.process_iter() if process.pid in ours)
        ip(f"netns delete {host}")

    def wait_for_the_link(self):
        """The kernel takes up to a second to report it, and until then MPI passes it over."""
        for _ in range(200):
            if all(self.link(host)["operstate"] == "UP" for host in self.names):
                return
            time.sleep(0.05)
        pytest.fail("the link did not come up")

    @staticmethod
    def link(host):
        return json.loads(ip(f"-n {host} -json -statistics link show wire"))[0]

    def run(self, ranks, *arguments):
        """Python on so many ranks of each host, and the bytes that the second sent meanwhile."""
        first, second = self.names
        before = self.link(second)["stats64"]["tx"]["bytes"]
        launch = [
            *(self.enter, first, mpi.MPIEXEC, "-launcher", "ssh", "-launcher-exec", self.enter),
            *("-localhost", ADDRESSES[0], "-hosts", f"{first}:{ranks[0]},{second}:{ranks[1]}"),
            *("-n", sum(ranks), sys.executable, "-m", "mpi4py"),
        ]
        done = mpi.run([*launch, *arguments], self.folder, env=self.environment)
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
        return done, self.link(second)["stats64"]["tx"]["bytes"] - before

    def start_up_bytes(self, ranks):
        """Those of a job that only shows that its ranks are apart, and share no memory."""
        (self.folder / "where.py").write_text(WHERE)
        done, sent = self.run(ranks, "where.py")
        places = zip(self.names, ranks, strict=True)
        assert json.loads(done.stdout) == [[host, n] for host, n in places for _ in range(n)]
        return sent


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    if not shutil.which("ip") or "HYDRA" not in mpi.run([mpi.MPIEXEC, "--version"], None).stdout:
        pytest.skip("it needs iproute2, and MPICH's launcher")
    hosts = Hosts(tmp_path_factory.mktemp("hosts"))
    with ExitStack() as cleanup:
        try:
            hosts.make(cleanup)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces cannot be made here: {error.stderr or error}")
        hosts.wait_for_the_link()
        yield hosts


def assert_closed(bound, incumbent):
    assert bound - 1e-4 <= OPTIMUM <= incumbent + 1e-4  # mpi-sppy prints four decimals
    assert incumbent - bound <= 1e-3 * incumbent + 1e-4


def test_the_hub_on_one_host_and_its_spokes_on_the_other(hosts):
    done, sent = hosts.run(
        (1, 2),
        *("-m", "mpisppy.generic_cylinders", "--module-name", "fleetmix_sppy"),
        *("--instance", INSTANCE, "--alpha", EXPECTED["alpha"], "--lagrangian", "--xhatshuffle"),
    )
    assert_closed(*mpi.final_bounds(done))
    assert sent > 2 * hosts.start_up_bytes((1, 2))


def test_our_command_with_each_cylinder_on_both_hosts(hosts):
    done, sent = hosts.run(
        (2, 2),
        *("-m", "fleetmix_sppy", "solve", INSTANCE, "--alpha", EXPECTED["alpha"]),
        *("--method", "ph", "--json"),
    )
    solution = json.loads(done.stdout)
    assert solution["ranks"] == 4
    assert_closed(solution["bound"], solution["objective"])
    assert sent > 2 * hosts.start_up_bytes((2, 2))
