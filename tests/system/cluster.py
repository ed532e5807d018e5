"""A real Slurm cluster of a login node and two compute nodes, made of Linux namespaces. Needs root.

Each machine has its own network stack, host name, processes, shared memory and daemons, and they
share the file system. A bridge in the login node joins them, and no route leads out. Slurm's
configuration is mounted only within the machines, so the host's own is never touched.
"""

import os
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

from helpers import call, wait_until

LOGIN, NODES = "login", ("node1", "node2")
ADDRESSES = {name: f"10.0.0.{number}" for number, name in enumerate((LOGIN, *NODES), 1)}
# Slurm's defaults would take several minutes to notice a lost node, end its jobs and requeue them.
SETTINGS = """\
ClusterName=chemodg
SlurmctldHost=login
SlurmUser=root
StateSaveLocation=/run
SlurmdSpoolDir=/run/spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MpiDefault={mpi}
MinJobAge=43200
SlurmdTimeout=15
KillWait=2
AuthInfo=cred_expire=10
NodeName=node[1-2] CPUs=2 RealMemory=8000 State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP MaxCPUsPerNode=1
"""
# A machine's first process. When its input closes it ends, and the kernel kills all the others.
BOOT = """\
set -e
hostname "$1"
mount -t tmpfs tmpfs /dev/shm
mount -t tmpfs -o mode=755 tmpfs /run
mount --bind hosts /etc/hosts
mount --bind slurm /etc/slurm
mkdir /run/munge /run/spool
install -m 400 munge.key /run/munge
munged --key-file=/run/munge/munge.key --seed-file=/run/munge/seed --log-file=/run/munge/log
"$2" -D &
echo up
cat
"""


class Cluster(ExitStack):
    """The running cluster. Leaving its `with` block ends its processes and deletes its network.

    At first a job gets only one CPU of a node, so that two ranks span both nodes.
    """

    def __init__(self):
        super().__init__()
        self._machines = {}

    def start(self, folder: Path, mpi: str):
        """Start the machines with `MpiDefault=mpi`, and keep their files and logs in `folder`."""
        (folder / "slurm").mkdir()
        (folder / "slurm/slurm.conf").write_text(SETTINGS.format(mpi=mpi))
        # No control groups are used, but slurmd would stop if it had to detect their version.
        (folder / "slurm/cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        (folder / "munge.key").write_bytes(os.urandom(128))
        hosts = {"localhost": "127.0.0.1"} | ADDRESSES
        (folder / "hosts").write_text("".join(f"{ip} {name}\n" for name, ip in hosts.items()))
        for name in ADDRESSES:
            self._connect(name)
            self._boot(name, folder)
        wait_until(lambda: self.call("sinfo", "--noheader", "--format=%T %D") == "idle 2\n")

    def _connect(self, name):
        call("ip", "netns", "add", _namespace(name))
        self.callback(call, "ip", "netns", "delete", _namespace(name))
        if name == LOGIN:
            _ip(LOGIN, "link add eth0 type bridge")
        else:
            _ip(LOGIN, f"link add {name} type veth peer name eth0 netns {_namespace(name)}")
            _ip(LOGIN, f"link set {name} master eth0 up")
        _ip(name, f"address add {ADDRESSES[name]}/24 dev eth0")
        _ip(name, "link set eth0 up")
        _ip(name, "link set lo up")

    def _boot(self, name, folder):
        network = "ip", "netns", "exec", _namespace(name)
        others = "unshare", "--uts", "--ipc", "--pid", "--fork", "--kill-child", "--mount-proc"
        daemon = "slurmctld" if name == LOGIN else "slurmd"
        log = folder / f"{name}.log"
        with log.open("w") as output:
            machine = subprocess.Popen(
                [*network, *others, "bash", "-c", BOOT, "boot", name, daemon],
                cwd=folder,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
            )
        self._machines[name] = self.enter_context(machine)
        wait_until(lambda: machine.poll() is not None or "up" in log.read_text().splitlines())
        assert machine.poll() is None, log.read_text()

    def call(self, *command, cwd="/", **options):
        """Run a command on the login node, as `helpers.call` does."""
        spaces = Path(f"/proc/{self._machines[LOGIN].pid}/ns")
        kinds = {
            "net": "net",
            "mount": "mnt",
            "uts": "uts",
            "ipc": "ipc",
            "pid": "pid_for_children",
        }
        entries = (f"--{kind}={spaces / file}" for kind, file in kinds.items())
        return call("nsenter", *entries, "env", f"--chdir={cwd}", *command, **options)

    def jobs(self):
        """Return the fields of each job that was ever submitted, by their names in `scontrol`."""
        lines = self.call("scontrol", "--oneliner", "show", "jobs").splitlines()
        fields = ((word.partition("=")[::2] for word in line.split()) for line in lines)
        return [job for job in map(dict, fields) if "JobId" in job]

    def open_files(self, node):
        """Return the paths of the files that a node's processes have open."""
        paths = set()
        for process in call("ip", "netns", "pids", _namespace(node)).split():
            with suppress(OSError):  # the process has just ended, or closed a file
                paths |= {link.readlink() for link in Path("/proc", process, "fd").iterdir()}
        return paths

    def use_whole_nodes(self):
        """Let jobs have both CPUs of a node."""
        self.call("scontrol", "update", "PartitionName=main", "MaxCPUsPerNode=2")

    def cut_power(self, node):
        """Unplug a node and then kill all its processes, so that no other machine hears of it."""
        _ip(LOGIN, f"link set {node} down")
        self._machines[node].communicate()


def _namespace(machine):
    return f"chemodg-{os.getpid()}-{machine}"


def _ip(machine, command):
    call("ip", "-netns", _namespace(machine), *command.split())
