/** WebGPU as a driver. A launch's parameters lie in a uniform buffer, each at an offset of its own. */
import { RunError } from '../../../errors.js';
import type { Adapter, DriverLaunch, Entry, GpuDriver, Source } from '../gpu/driver.js';
import { type Limits, WORKGROUP_SIZE } from '../gpu/limits.js';
import { type Session, usage } from './session.js';
import { wgsl } from './wgsl.js';

/** WebGPU does not tell how many cores there are. This gives each core of the largest cards a few threads. */
const HARDWARE_WIDTH = 32_768;
/** WebGPU's default `minUniformBufferOffsetAlignment`. */
const PARAMETER_ALIGNMENT = 256;
/** Room for the launches of one submission. */
const PARAMETER_BUFFER_BYTES = 1024 * PARAMETER_ALIGNMENT;
const COMPUTE_STAGE = 0x4;

interface Pipelines {
  readonly layout: GPUBindGroupLayout;
  readonly entries: ReadonlyMap<Entry, GPUComputePipeline>;
}

type Launch = DriverLaunch<GPUBuffer, Pipelines>;

const slotBytes = ({ parameters }: Launch): number =>
  Math.ceil(parameters.length / PARAMETER_ALIGNMENT) * PARAMETER_ALIGNMENT;

export class WebgpuDriver implements GpuDriver<GPUBuffer, Pipelines> {
  readonly backend = 'webgpu';
  readonly precision = 'f32';
  readonly language = wgsl;
  readonly width: number;
  private readonly parameters: GPUBuffer;

  constructor(
    readonly session: Session,
    readonly adapter: Adapter,
    readonly limits: Limits,
  ) {
    this.width = adapter.software ? WORKGROUP_SIZE : HARDWARE_WIDTH;
    this.parameters = this.allocate(PARAMETER_BUFFER_BYTES, usage.uniform);
  }

  allocate(size: number, use = usage.storage | usage.copySource): GPUBuffer {
    return this.session.watch(() => this.session.gpu.createBuffer({ size, usage: use | usage.copyTarget }));
  }

  free(storage: GPUBuffer): void {
    storage.destroy();
  }

  zero(storage: GPUBuffer, offset: number, bytes: number): void {
    this.session.submit((encoder) => encoder.clearBuffer(storage, offset, bytes));
  }

  copy(from: GPUBuffer, to: GPUBuffer, bytes: number): void {
    this.session.submit((encoder) => encoder.copyBufferToBuffer(from, 0, to, 0, bytes));
  }

  write(storage: GPUBuffer, offset: number, { buffer, byteOffset, length }: Uint8Array): void {
    this.session.watch(() => this.session.gpu.queue.writeBuffer(storage, offset, buffer, byteOffset, length));
  }

  read(storage: GPUBuffer, offset: number, into: Uint8Array): Promise<void> {
    return this.session.readBack(storage, offset, into);
  }

  async build({ name, text, entries, storages }: Source): Promise<Pipelines> {
    const { session } = this;
    const { gpu } = session;
    const bindings = Array.from({ length: 1 + storages }, (_, binding) => {
      const buffer: GPUBufferBindingLayout = binding
        ? { type: 'storage' }
        : { type: 'uniform', hasDynamicOffset: true };
      return { binding, visibility: COMPUTE_STAGE, buffer };
    });
    const { layout, pending } = session.watch(() => {
      const layout = gpu.createBindGroupLayout({ entries: bindings });
      const module = gpu.createShaderModule({ code: text });
      const pipelineLayout = gpu.createPipelineLayout({ bindGroupLayouts: [layout] });
      const pending = entries.map((entryPoint) =>
        gpu.createComputePipelineAsync({ layout: pipelineLayout, compute: { module, entryPoint } }),
      );
      return { layout, pending };
    });
    const pipelines = await session.wait(
      Promise.all(pending).catch((error: Error) => {
        const cause = error.message.trim().split('\n')[0];
        throw new RunError(`The graphics driver could not compile ${name} (${cause}). Use --backend native.`);
      }),
    );
    return { layout, entries: new Map(entries.map((entry, i) => [entry, pipelines[i]])) };
  }

  submit(launches: readonly Launch[]): void {
    const groups = new Map<Launch['storages'], GPUBindGroup>();
    for (let next = 0; next < launches.length; ) {
      this.session.submit((encoder) => {
        const bytes = new Uint8Array(PARAMETER_BUFFER_BYTES);
        const pass = encoder.beginComputePass();
        let at = 0;
        for (; next < launches.length && at + slotBytes(launches[next]) <= bytes.length; next++) {
          const launch = launches[next];
          if (!groups.has(launch.storages)) groups.set(launch.storages, this.bindGroup(launch));
          bytes.set(launch.parameters, at);
          pass.setPipeline(launch.code.entries.get(launch.entry) as GPUComputePipeline);
          pass.setBindGroup(0, groups.get(launch.storages) as GPUBindGroup, [at]);
          pass.dispatchWorkgroups(launch.workgroups);
          at += slotBytes(launch);
        }
        pass.end();
        this.write(this.parameters, 0, bytes.subarray(0, at));
      });
    }
  }

  async finish(): Promise<void> {
    await this.session.wait(this.session.gpu.queue.onSubmittedWorkDone());
  }

  close(): Promise<void> {
    return this.session.close();
  }

  private bindGroup(launch: Launch): GPUBindGroup {
    const resources = [
      { buffer: this.parameters, size: slotBytes(launch) },
      ...launch.storages.map((buffer) => ({ buffer })),
    ];
    const entries = resources.map((resource, binding) => ({ binding, resource }));
    return this.session.gpu.createBindGroup({ layout: launch.code.layout, entries });
  }
}
