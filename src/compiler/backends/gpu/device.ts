/** A GPU, over the driver of any API. It hands over many launches at a time, and waits only at the end of a run. */
import type { KernelGraph } from '../../kernel-graph.js';
import type { BackendName, Device, Dispatch, Precision, RunOptions } from '../device.js';
import type { Adapter, DriverLaunch, GpuDriver } from './driver.js';
import { type BoundGpuKernel, GpuKernel } from './kernel.js';
import { packLaunch } from './launch.js';
import { Memory, type PagedBuffer } from './memory.js';
import { planLaunches } from './plan.js';
import { type Shapes, shapeKernel } from './shapes.js';

/** Counts since the device was opened. */
export interface Traffic {
  readonly dispatches: number;
  readonly submissions: number;
  readonly readBacks: number;
}

export class GpuDevice implements Device {
  readonly backend: BackendName;
  readonly precision: Precision;
  readonly adapter: Adapter;
  readonly threads = 1;
  readonly width: number;
  private readonly memory: Memory;
  private readonly sent = { dispatches: 0, submissions: 0 };

  constructor(readonly driver: GpuDriver) {
    this.backend = driver.backend;
    this.precision = driver.precision;
    this.adapter = driver.adapter;
    this.width = driver.width;
    this.memory = new Memory(driver);
  }

  get traffic(): Traffic {
    return { ...this.sent, readBacks: this.memory.readBacks };
  }

  buffer(length: number): PagedBuffer {
    return this.memory.allocate(length);
  }

  async compile(graph: KernelGraph): Promise<GpuKernel> {
    return this.compileShapes(shapeKernel(graph, this.precision, this.driver.limits));
  }

  async compileShapes(shapes: Shapes): Promise<GpuKernel> {
    const kernel = new GpuKernel(shapes, this.memory);
    await kernel.usual.code();
    return kernel;
  }

  async run(dispatches: readonly Dispatch[], { rowsInAll }: RunOptions = {}): Promise<void> {
    const { driver, memory } = this;
    const commands = dispatches.flatMap(({ kernel, groups, rows, scalars }) => {
      const bound = (kernel as BoundGpuKernel).shapedFor(groups * (rowsInAll ?? rows));
      const launches = planLaunches(bound.kernel.program, groups, rows, driver.limits);
      return launches.map((launch) => ({ bound, scalars, launch }));
    });
    const kernels = [...new Set(commands.map(({ bound }) => bound))];
    const codes = await Promise.all(kernels.map(({ kernel, placement }) => kernel.code(placement)));

    // Pages move when they grow, so nothing is awaited between naming them and the last submission.
    memory.workspace.reserve(commands.reduce((most, { launch }) => Math.max(most, launch.workspaceWords), 0));
    const storages = kernels.map(({ pages }) => [memory.workspace, ...pages].map(({ storage }) => storage));
    let batch: DriverLaunch<unknown, unknown>[] = [];
    let cost = 0;
    for (const { bound, scalars, launch } of commands) {
      if (cost + launch.cost > driver.limits.submissionCost) {
        this.submit(batch);
        [batch, cost] = [[], 0];
      }
      const which = kernels.indexOf(bound);
      batch.push({
        code: codes[which],
        entry: launch.stage,
        workgroups: launch.workgroups,
        threads: launch.threads,
        parameters: packLaunch(launch, scalars, bound.buffers, this.precision),
        storages: storages[which],
      });
      cost += launch.cost;
    }
    this.submit(batch);
    await driver.finish();
  }

  dispose(): Promise<void> {
    return this.driver.close();
  }

  private submit(batch: readonly DriverLaunch<unknown, unknown>[]): void {
    if (batch.length === 0) return;
    this.driver.submit(batch);
    this.sent.dispatches += batch.length;
    this.sent.submissions++;
  }
}
