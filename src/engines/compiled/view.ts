/** A step of a scan is a kernel whose rows are the copies. It reads and writes its copy's ladder through a view. */

import {
  defineKernel,
  type Fields,
  type Item,
  type KernelGraph,
  type RandomStream,
  type Tensor,
  tf,
} from '../../compiler/index.js';
import type { Level } from '../../paths/path.js';
import type { CompiledTarget } from '../../targets/target.js';
import { type ExchangeRecords, exchangeRecordsFor, type Records, recordsFor } from './records.js';
import { copyStream, SCAN_SCALARS } from './scan-numbers.js';
import type { Scheme } from './scheme.js';

type AllRecords = Records & ExchangeRecords;
type ChainBuffer = Exclude<keyof AllRecords, 'levels'>;
type NamesOf<Buffer extends keyof AllRecords> = AllRecords[Buffer] extends Fields<infer Name> ? Name : never;

export class LadderView {
  private readonly records: AllRecords;

  constructor(
    readonly item: Item,
    dim: number,
  ) {
    this.records = { ...recordsFor(dim), ...exchangeRecordsFor(dim) };
  }

  /** The number of this copy's record for level or slot `index`. */
  record(index: Tensor | number): Tensor {
    return this.item.scalars.copies.mul(index).add(this.item.row);
  }

  level(level: Tensor | number): Level & Record<NamesOf<'levels'>, Tensor> {
    const settings = this.records.levels.unpack(this.item.readPacked('levels', level, [this.records.levels.size]));
    return typeof level === 'number' ? { ...settings, index: level } : settings;
  }

  read<Buffer extends ChainBuffer>(buffer: Buffer, level: Tensor | number): Record<NamesOf<Buffer>, Tensor> {
    const layout: Fields = this.records[buffer];
    return layout.unpack(this.item.read(buffer, this.record(level), [layout.size]));
  }

  write<Buffer extends ChainBuffer>(
    buffer: Buffer,
    level: Tensor | number,
    values: Record<NamesOf<Buffer>, Tensor>,
    when?: Tensor,
  ): void {
    const layout: Fields = this.records[buffer];
    this.item.write(buffer, this.record(level), layout.pack(values), when);
  }

  random(level: Tensor | number, step: 'explore' | 'swap'): RandomStream {
    return copyStream(this.item, tf.mul(level, 2).add(step === 'swap' ? 1 : 0));
  }
}

export interface Step {
  /** Steps with one name share one kernel. */
  readonly name: string;
  /** Those that follow `SCAN_SCALARS`. */
  readonly scalars: readonly string[];
  /** Whether a tile of rows keeps to one group, where the step has a need either way. */
  grouped?(scheme: Scheme): boolean | undefined;
  body(view: LadderView, scheme: Scheme, target: CompiledTarget): void;
}

export const stepKernel = (step: Step, target: CompiledTarget, scheme: Scheme, grouped: boolean): KernelGraph =>
  defineKernel(
    { name: step.name, scalars: [...SCAN_SCALARS, ...step.scalars], grouped: step.grouped?.(scheme) ?? grouped },
    (item) => step.body(new LadderView(item, target.dim), scheme, target),
  );
