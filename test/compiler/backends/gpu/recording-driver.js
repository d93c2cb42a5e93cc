// A GPU that runs nothing, and keeps the launches that it is given, for counting their threads.
import { cudaC } from '../../../../src/compiler/backends/gpu/c-like.ts';
import { GpuDevice } from '../../../../src/compiler/backends/gpu/device.ts';
import { defaultLimits } from '../../../../src/compiler/backends/gpu/limits.ts';

/** Each launch has `entry`, `workgroups` and `threads`, and as `code` the source. */
export async function launchesOf(graph, grid, { limits, ...options } = {}) {
  const launches = [];
  const nothing = () => {};
  const device = new GpuDevice({
    precision: 'f32',
    language: cudaC('f32'),
    limits: { ...defaultLimits, bindings: 200, bindingBytes: 2 ** 32, ...limits },
    ...{ allocate: nothing, free: nothing, zero: nothing, write: nothing, finish: nothing },
    build: async (source) => source,
    submit: (batch) => launches.push(...batch),
  });
  const names = [...Object.keys(graph.buffers), ...graph.writes.map(({ buffer }) => buffer)];
  const kernel = (await device.compile(graph)).bind(Object.fromEntries(names.map((name) => [name, device.buffer(1)])));
  await device.run([{ ...grid, kernel, scalars: [] }], options);
  return launches;
}

export const threadsOf = ({ workgroups, threads }) => workgroups * threads;
