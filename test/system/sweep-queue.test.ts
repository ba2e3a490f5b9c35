import { once } from 'node:events';
import { appendFileSync, existsSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import tls from 'node:tls';
import { gzipSync } from 'node:zlib';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test, vi } from 'vitest';
import { runSweep } from '../../dist/sweep/index.js';
import { planSweep } from '../../dist/sweep/plan.js';
import { Connection, QUEUE_NAME } from '../../dist/sweep/queue/connection.js';
import { CLI, ROOT, scratch } from '../support/cli.js';
import { start, startRedis, until } from '../support/redis.js';
import { fixture, NOISY, rowsIn, sweepFolder } from '../support/sweeps.js';

/** The two jobs of `tiny.yaml` cannot run, so every test also shows that an error stops nothing. */
const SWEEP = { ...NOISY, targets: ['fixed', 'tiny.yaml', 'reram'], seeds: 2, chips: 2 };
const TINY = 'version: 1\nname: tiny\nextends: board\nsettings: { virtualMemory: 1024 }\n';
const JOBS = 8;
let local = null;

async function localRows() {
  const { file, out } = sweepFolder(SWEEP, { 'tiny.yaml': TINY });
  await runSweep(await planSweep(file), { out, workers: 1 });
  return rowsIn(out);
}

async function cluster() {
  const redis = await startRedis();
  const client = new Redis(redis.port, '127.0.0.1', { maxRetriesPerRequest: null }).on('error', () => {});
  const queue = new Queue(QUEUE_NAME, { connection: client }).on('error', () => {});
  onTestFinished(() => client.disconnect());
  const { file, out } = sweepFolder(SWEEP, { 'tiny.yaml': TINY });
  const command = (...args) =>
    start(process.execPath, [CLI, ...args, '--queue', redis.address], { cwd: scratch() });
  return {
    redis,
    client,
    queue,
    file,
    out,
    sweep: (...flags) =>
      command('sweep', file, '--out', out, '--no-report', '--queue-timeout', '4min', ...flags),
    worker: (...flags) => command('worker', '--workers', '1', '--lease', '4s', ...flags),
    queued: () => until(async () => (await queue.getWaitingCount()) === JOBS),
    written: (count) => until(() => existsSync(out) && rowsIn(out).length === count),

    /** Takes jobs and sits on them, so that the sweep is certain to be unfinished. Returns how to let go. */
    async hold(count) {
      const holder = new Worker(QUEUE_NAME, null, { connection: client, lockDuration: 600_000 });
      const jobs = await Promise.all(
        Array.from({ length: count }, () => holder.getNextJob('held', { block: false })),
      );
      await holder.close();
      return () => Promise.all(jobs.map(async ({ id }) => (await queue.getJob(id)).moveToWait('held')));
    },

    async expectLocalRows(sweep) {
      expect(await sweep.ended, sweep.output).toBe(1);
      local ??= await localRows();
      expect(local.filter(({ status }) => status === 'error').map(({ target }) => target)).toEqual([
        'tiny.yaml',
        'tiny.yaml',
      ]);
      expect(rowsIn(out)).toEqual(local);
    },
  };
}

/** Freezes a lone worker at a moment when Redis has a job down as its own. */
function freezeInJob(worker, queue) {
  return until(async () => {
    if (!worker.output.includes('started')) return false;
    worker.signal('SIGSTOP');
    const [job] = await queue.getActive();
    if (!job) worker.signal('SIGCONT');
    return job;
  });
}

test('two workers give the rows of the local sweep, and leave no job behind', async () => {
  const { sweep, worker, queue, expectLocalRows } = await cluster();
  const workers = [worker(), worker()];
  await Promise.all(workers.map((one) => one.says(/Taking jobs/)));
  await expectLocalRows(sweep());
  expect(await queue.getJobs()).toEqual([]);
  expect(await Promise.all(workers.map((one) => one.kill('SIGTERM')))).toEqual([0, 0]);
});

test('the job of a killed worker goes to the other', async () => {
  const { sweep, worker, queue, expectLocalRows } = await cluster();
  const [running, victim] = [sweep(), worker()];
  const { id } = await freezeInJob(victim, queue);
  await victim.kill();
  const survivor = worker();
  await expectLocalRows(running);
  await survivor.says(new RegExp(`${id}: started`));
});

test('a worker with a long lease does not hold up the recovery of another', async () => {
  const { sweep, worker, queue, client, expectLocalRows } = await cluster();
  const patient = worker('--lease', '1h');
  await until(() => client.exists(queue.toKey('stalled-check')));
  await patient.kill('SIGTERM');
  const [running, victim] = [sweep(), worker()];
  await freezeInJob(victim, queue);
  await victim.kill();
  worker('--lease', '1h');
  await expectLocalRows(running);
});

test.each(['a job', 'the list of waiting jobs'])('%s that Redis has evicted is sent again', async (what) => {
  const { sweep, worker, queue, client, queued, expectLocalRows } = await cluster();
  const running = sweep();
  await queued();
  const [{ id }] = await queue.getWaiting();
  expect(await client.del(queue.toKey(what === 'a job' ? id : 'wait'))).toBe(1);
  worker();
  await expectLocalRows(running);
});

test('rediss:// sends the name of the server, and no address in its place', async () => {
  const { port } = await startRedis();
  const connect = vi.spyOn(tls, 'connect');
  onTestFinished(() => connect.mockRestore());
  for (const host of ['localhost', '127.0.0.1'])
    await expect(Connection.open({ address: `rediss://${host}:${port}`, timeout: 0.5 })).rejects.toThrow(
      'Redis at',
    );
  const names = connect.mock.calls.map(([{ host, servername }]) => `${host} ${servername}`);
  expect(new Set(names)).toEqual(new Set(['localhost localhost', '127.0.0.1 undefined']));
});

test('a killed coordinator resumes, with a torn line and with results that came while it was away', async () => {
  const { sweep, worker, queue, out, queued, hold, written, expectLocalRows } = await cluster();
  const first = sweep();
  await queued();
  const release = await hold(3);
  const workers = [worker(), worker()];
  await written(JOBS - 3);
  await first.kill();
  appendFileSync(out, 'j0123,fix');
  await release();
  await until(async () => (await queue.getJobCountByTypes('waiting', 'active')) === 0);
  await Promise.all(workers.map((one) => one.kill()));
  await expectLocalRows(sweep());
});

test.each(['kept', 'lost'])(
  'a sweep and its workers outlast a restart of Redis with its data %s',
  async (data) => {
    const { sweep, worker, redis, client, queued, hold, written, expectLocalRows } = await cluster();
    const running = sweep();
    await queued();
    const release = await hold(3);
    const workers = [worker(), worker()];
    await Promise.all([written(JOBS - 3), ...workers.map((one) => one.says(/Taking jobs/))]);
    if (data === 'kept') await client.save();
    await redis.server.kill();
    await Promise.all([running, ...workers].map((one) => one.says(/Lost Redis/)));
    await redis.start();
    if (data === 'kept') await release();
    await expectLocalRows(running);
  },
);

test('a sweep gives up on a Redis that stays away, and resumes on an empty one', async () => {
  const { sweep, worker, redis, queued, expectLocalRows } = await cluster();
  const first = sweep('--queue-timeout', '10s');
  await queued();
  await redis.server.kill();
  expect([await first.ended, first.output]).toEqual([
    2,
    expect.stringContaining('has not answered for 10 s'),
  ]);
  await redis.start();
  worker();
  await expectLocalRows(sweep());
});

test('a worker can be stopped while Redis is away', async () => {
  const { worker, redis } = await cluster();
  const one = worker();
  await one.says(/Taking jobs/);
  await redis.server.kill();
  await one.says(/Lost Redis/);
  expect(await one.kill('SIGTERM'), one.output).toBe(0);
});

test('a worker that is told to stop hands its job back at once', async () => {
  const { worker, queue, client } = await cluster();
  const { file } = sweepFolder({ ...NOISY, command: 'run', steps: 2 ** 31 - 1 });
  await enqueue(await planSweep(file), client, queue);
  const one = worker('--lease', '1h');
  await one.says(/started/);
  expect(await one.kill('SIGTERM')).toBe(0);
  expect(await queue.getJobCounts('waiting', 'active', 'completed')).toMatchObject({
    waiting: 1,
    active: 0,
    completed: 0,
  });
});

async function enqueue({ points, content }, client, queue) {
  for (const [hash, bytes] of content) await client.set(`spikewright:content:${hash}`, gzipSync(bytes));
  return queue.add('job', points[0].job);
}

test('a worker refuses a path, a module and altered content, and goes on', async () => {
  const { worker, queue, client } = await cluster();
  const plan = await planSweep(fixture('sweep-v1.yaml'));
  const { job } = plan.points[0];
  const module = sweepFolder({
    command: 'reproduce',
    experiment: join(ROOT, 'test/unit/experiments/small-experiment.js'),
  });
  const [altered, absent] = ['a', 'b'].map((digit) => digit.repeat(64));
  await client.set(`spikewright:content:${altered}`, gzipSync(plan.content.get(job.model)));
  const entries = [await enqueue(plan, client, queue)];
  const ofModule = (await planSweep(module.file)).points[0].job;
  for (const data of [
    { ...job, model: fixture('counter.yaml') },
    ofModule,
    { ...job, model: altered },
    { ...job, model: absent },
    job,
  ])
    entries.push(await queue.add('job', data));
  worker();
  await until(async () => (await queue.getCompletedCount()) === entries.length);
  const replies = await Promise.all(entries.map(async ({ id }) => (await queue.getJob(id)).returnvalue));
  const refused = (text) => ({ status: 'error', error: expect.stringContaining(text) });
  const done = { status: 'done', 'total.=1+1': 30 };
  expect(replies).toMatchObject([
    done,
    refused('SHA-256'),
    refused('built-in'),
    refused('its hash'),
    'content-lost',
    done,
  ]);
});

test('a worker with nothing to do stops after --idle', async () => {
  const { worker } = await cluster();
  expect(await worker('--idle', '1ms').ended).toBe(0);
});

test('an experiment module is not sent to a queue', async () => {
  const { address } = await startRedis();
  const { file, out } = sweepFolder({
    command: 'reproduce',
    experiment: join(ROOT, 'test/unit/experiments/small-experiment.js'),
  });
  await expect(runSweep(await planSweep(file), { out, queue: { address, timeout: 240 } })).rejects.toThrow(
    /takes no code/,
  );
});

test('a Redis that wants a password, is silent or is gone gets a clear message', async () => {
  const { address, server, port } = await startRedis('--requirepass', 'p@ss');
  const open = (typed, timeout = 240) => Connection.open({ address: typed, timeout });
  (await open(`redis://:p%40ss@127.0.0.1:${port}/2`)).close();
  await expect(open(address)).rejects.toThrow(/NOAUTH.*SPIKEWRIGHT_REDIS_PASSWORD/);
  await expect(open(`redis://:wrong@127.0.0.1:${port}`)).rejects.toThrow(
    `at ${address} refused a request: WRONGPASS`,
  );
  for (const typed of ['', 'redis://', `127.0.0.1:${port}`])
    await expect(open(typed)).rejects.toThrow('--queue takes');
  server.signal('SIGSTOP');
  await expect(open(address, 0.2)).rejects.toThrow('has not answered');
  await server.kill();
  for (const args of [['worker'], ['sweep', fixture('sweep-v1.yaml')]]) {
    const refused = start(process.execPath, [CLI, ...args, '--queue', address], { cwd: scratch() });
    expect([await refused.ended, refused.output]).toEqual([
      2,
      expect.stringContaining(`Cannot reach Redis at ${address}`),
    ]);
  }
});

test('a Redis that is too old for the queue is refused at once', async () => {
  const info = 'redis_version:3.0.504\r\n';
  const answer = (requests) =>
    String(requests)
      .match(/^\*\d+\r$/gm)
      .map(() => `$${info.length}\r\n${info}\r\n`)
      .join('');
  const server = createServer((socket) => socket.on('data', (requests) => socket.write(answer(requests))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const opening = Connection.open({ address: `redis://127.0.0.1:${server.address().port}`, timeout: 240 });
  await expect(opening.finally(() => server.close())).rejects.toThrow(/version 3.0.504.*needs 5 or later/);
});
