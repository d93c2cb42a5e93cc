/** Prints an array program as an ONNX model. */

import proto from 'onnx-proto';
import { FREE } from '../../compiler/backends/batching/arrays.js';
import type { Shape } from '../../compiler/graph/index.js';
import { OP_NAMES } from './op-names.js';
import type { ArrayProgram, ExportableFunction, Instruction, Value } from './program.js';

const { onnx } = proto;
const { FLOAT, INT64 } = onnx.TensorProto.DataType;
const { INT, INTS } = onnx.AttributeProto.AttributeType;

/** Those of ONNX 1.12, which every current runtime reads. */
const OPSET = 17;
const IR_VERSION = 8;

type Attributes = Readonly<Record<string, number | readonly number[]>>;

class OnnxGraph {
  readonly node: proto.onnx.INodeProto[] = [];
  readonly initializer: proto.onnx.ITensorProto[] = [];
  /** What holds each value of the program. */
  private readonly names = new Map<string, string>();

  add(step: Instruction): void {
    const inputs = step.inputs.map((input) => this.names.get(input) ?? input);
    this.names.set(step.name, this.print(step, inputs));
  }

  private op(
    opType: string,
    input: readonly string[],
    attributes: Attributes = {},
    name = `${opType}_${this.node.length}`,
  ) {
    const attribute = Object.entries(attributes).map(([key, value]) =>
      typeof value === 'number' ? { name: key, type: INT, i: value } : { name: key, type: INTS, ints: [...value] },
    );
    this.node.push({ name, opType, input: [...input], output: [name], attribute });
    return name;
  }

  private tensor(values: Float32Array | BigInt64Array, shape: Shape): string {
    const name = `constant_${this.initializer.length}`;
    const dataType = values instanceof Float32Array ? FLOAT : INT64;
    this.initializer.push({ name, dataType, dims: [...shape], rawData: new Uint8Array(values.buffer) });
    return name;
  }

  private real = (value: number): string => this.tensor(Float32Array.of(value), []);

  private integers = (values: readonly number[]): string =>
    this.tensor(BigInt64Array.from(values, BigInt), [values.length]);

  private elementwise(fn: ExportableFunction, inputs: readonly string[]): string {
    const [x] = inputs;
    const op = (type: string, ...operands: (string | number)[]): string =>
      this.op(
        type,
        operands.map((operand) => (typeof operand === 'number' ? this.real(operand) : operand)),
      );
    switch (fn) {
      case 'toReal':
        return this.op('Cast', inputs, { to: FLOAT });
      case 'isFinite':
        return op('Less', op('Abs', x), Infinity);
      case 'sigmoid':
        // ONNX Runtime's own Sigmoid has no relative accuracy in the lower tail, where a density takes its logarithm.
        return op('Reciprocal', op('Add', op('Exp', op('Neg', x)), 1));
      case 'expm1':
        return op('Mul', op('Tanh', op('Mul', x, 0.5)), op('Add', op('Exp', x), 1));
      case 'log1p': {
        // Goldberg (1991), theorem 4: the quotient undoes the rounding of 1 + x.
        const u = op('Add', x, 1);
        const corrected = op('Where', op('Equal', u, 1), x, op('Mul', op('Log', u), op('Div', x, op('Sub', u, 1))));
        return op('Where', op('Equal', x, Infinity), x, corrected);
      }
      default:
        return this.op(OP_NAMES[fn].onnx, inputs);
    }
  }

  private print(step: Instruction, inputs: readonly string[]): string {
    const [x, y] = inputs;
    switch (step.op) {
      case 'constant':
        return this.tensor(Float32Array.from(step.values), step.shape);
      case 'elementwise':
        return this.elementwise(step.fn, inputs);
      case 'identity':
        return this.op('Identity', inputs, {}, step.name);
      case 'reshape':
        return this.op('Reshape', [x, this.integers(step.shape)]);
      case 'tile':
        return this.op('Tile', [x, this.integers(step.repeats)]);
      case 'transpose':
        return this.op('Transpose', inputs, { perm: step.order });
      case 'slice':
        return this.op('Slice', [
          x,
          ...[step.start, step.start + step.length, step.axis].map((n) => this.integers([n])),
        ]);
      case 'take':
        return this.op('Gather', [x, this.integers(step.positions)], { axis: step.axis });
      case 'concat':
        return this.op('Concat', inputs, { axis: step.axis });
      case 'sum':
        return this.op('ReduceSum', [x, this.integers(step.axes)]);
      case 'max':
        return this.op('ReduceMax', inputs, { axes: step.axes });
      case 'matmul':
        return this.op('MatMul', inputs);
      case 'gather': {
        const indices = this.op('Unsqueeze', [this.op('Cast', [y], { to: INT64 }), this.integers([2])]);
        return this.op('GatherND', [x, indices], { batch_dims: 1 });
      }
    }
  }
}

function valueInfo({ name, shape }: Value): proto.onnx.IValueInfoProto {
  const dim = shape.map((length) => (length === FREE ? { dimParam: 'batch' } : { dimValue: length }));
  return { name, type: { tensorType: { elemType: FLOAT, shape: { dim } } } };
}

/** The model's one file, by its name. */
export function onnxFiles({ name, inputs, outputs, instructions }: ArrayProgram): Record<string, Uint8Array> {
  const printed = new OnnxGraph();
  for (const instruction of instructions) printed.add(instruction);
  const { node, initializer } = printed;
  const model = {
    irVersion: IR_VERSION,
    opsetImport: [{ domain: '', version: OPSET }],
    producerName: 'gept',
    graph: { name, node, initializer, input: inputs.map(valueInfo), output: outputs.map(valueInfo) },
  };
  return { [`${name}.onnx`]: onnx.ModelProto.encode(model).finish() };
}
