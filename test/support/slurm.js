// A real Slurm of one node, on loopback, in a folder of its own. It needs Debian's slurmctld, slurmd and slurm-client.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { hostname, userInfo } from 'node:os';
import { join } from 'node:path';
import { until } from './command.js';

export const hasSlurm = ['/usr/sbin/slurmctld', '/usr/sbin/slurmd', '/usr/bin/sbatch'].every(existsSync);

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => server.address().port);
  for (const server of servers) server.close();
  return ports;
}

export async function startSlurm(folder) {
  const [controllerPort, nodePort] = await freePorts(2);
  const [host] = hostname().split('.');
  const { username } = userInfo();
  for (const name of ['state', 'spool']) mkdirSync(join(folder, name));
  const env = { SLURM_CONF: join(folder, 'slurm.conf') };
  writeFileSync(
    env.SLURM_CONF,
    `ClusterName=test
SlurmctldHost=${host}(127.0.0.1)
SlurmctldPort=${controllerPort}
SlurmdPort=${nodePort}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=${username}
SlurmdUser=${username}
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
StateSaveLocation=${folder}/state
SlurmdSpoolDir=${folder}/spool
SlurmctldPidFile=${folder}/slurmctld.pid
SlurmdPidFile=${folder}/slurmd.pid
SlurmctldLogFile=${folder}/slurmctld.log
SlurmdLogFile=${folder}/slurmd.log
NodeName=${host} NodeAddr=127.0.0.1 CPUs=3
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=other Nodes=ALL State=UP
`,
  );
  const options = { env: { ...process.env, ...env } };
  const daemons = ['slurmctld', 'slurmd'].map((name) =>
    spawn(`/usr/sbin/${name}`, ['-D'], { ...options, stdio: 'ignore' }),
  );
  const ended = Promise.all(daemons.map((daemon) => once(daemon, 'exit')));
  const run = (command, ...args) => execFileSync(command, args, { ...options, encoding: 'utf8', stdio: 'pipe' }).trim();
  async function stop() {
    try {
      run('scancel', '--me');
      await until(() => run('squeue', '--noheader') === '', 40);
    } finally {
      for (const daemon of daemons) daemon.kill();
      await ended;
    }
  }
  try {
    await until(() => run('sinfo', '--noheader', '--format=%T') === 'idle', 60);
  } catch (error) {
    await stop().catch(() => {});
    throw error;
  }
  return { env, run, stop };
}
