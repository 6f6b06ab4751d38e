"""`make hosts`: six ranks on three hosts, over TCP. It needs root, iproute2 and MPICH.

The hosts are network namespaces on one bridge, which has a namespace too. None has a route to anywhere else.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HUB, *HOSTS = (f"sieve{os.getpid()}-{name}" for name in ("hub", "a", "b", "c"))
SETTINGS = {
    "MPIR_CVAR_CH4_NETMOD": "ofi",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": "wire",
    "MPIR_CVAR_CH4_OFI_ENABLE_MULTI_NIC_STRIPING": "0",
    # The hosts believe that they have two cores each, and really share them.
    "SIEVEGRAPH_THREADS": "1",
}
# MPICH tells machines apart by their names.
LAUNCHER = """#!/bin/sh
host=$1; shift
exec ip netns exec "$host" unshare --uts sh -c "hostname $host && exec $*"
"""
ENDLESS = """
import os, sievegraph.mpi as sg
from sievegraph.mpi._world import gather_objects
G = sg.Graph.generateRMAT(10)
sg.p(gather_objects(os.getpid())[-1])
while True:
    G.connComp()
"""


def ip(command):
    return subprocess.run(["ip", *command.split()], check=True, stdout=subprocess.PIPE, text=True).stdout


def processes(namespace):
    return list(map(int, ip(f"netns pids {namespace}").split()))


def remove(namespace):
    for process in processes(namespace):
        with contextlib.suppress(ProcessLookupError):
            os.kill(process, signal.SIGKILL)
    ip(f"netns delete {namespace}")


@contextlib.contextmanager
def network():
    with contextlib.ExitStack() as made:
        for namespace in (HUB, *HOSTS):
            ip(f"netns add {namespace}")
            made.callback(remove, namespace)
            ip(f"-n {namespace} link set lo up")
        ip(f"-n {HUB} link add name switch up type bridge")
        ip(f"-n {HUB} address add 192.0.2.1/24 dev switch")
        for number, host in enumerate(HOSTS, 2):
            ip(f"-n {HUB} link add name port{number} up master switch type veth peer name wire netns {host}")
            ip(f"-n {host} address add 192.0.2.{number}/24 dev wire")
            ip(f"-n {host} link set wire up")
        yield


def bytes_sent(host):
    return json.loads(ip(f"-n {host} -json -statistics link show wire"))[0]["stats64"]["tx"]["bytes"]


def start(launcher, *arguments):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    options = f"-launcher rsh -launcher-exec {launcher} -iface switch -hosts {','.join(HOSTS)} -ppn 2 -n 6"
    settings = [word for setting in SETTINGS.items() for word in ("-genv", *setting)]
    command = ["ip", "netns", "exec", HUB, mpiexec, *options.split(), *settings, sys.executable, *arguments]
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True)


def validate_graph500(launcher):
    job = start(launcher, "-m", "sievegraph", "graph500", "--mpi", "-s", "12", "--json")
    report = json.loads(job.communicate(timeout=900)[0])
    assert job.returncode == 0 and (report["validation"], report["NBFS"]) == ("passed", 64), report
    sent = list(map(bytes_sent, HOSTS))
    assert min(sent) > 1 << 20, sent
    print(f"Graph500 on a {report['grid']} grid is valid. Bytes that left each host: {sent}")


def kill_a_rank(launcher):
    job = start(launcher, "-c", ENDLESS)
    victim = int(job.stdout.readline())
    assert victim in processes(HOSTS[-1])
    os.kill(victim, signal.SIGKILL)
    killed = time.monotonic()
    job.communicate(timeout=60)
    while left := [process for host in HOSTS for process in processes(host)]:
        assert time.monotonic() < killed + 60, f"still running: {left}"
        time.sleep(0.1)
    assert job.returncode != 0
    print(f"A killed rank ended the job on every host in {time.monotonic() - killed:.1f} s")


if __name__ == "__main__":
    if os.geteuid():
        sys.exit("making network namespaces needs root")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as folder, network():
        (launcher := Path(folder, "launch")).write_text(LAUNCHER)
        launcher.chmod(0o700)
        validate_graph500(launcher)
        kill_a_rank(launcher)
