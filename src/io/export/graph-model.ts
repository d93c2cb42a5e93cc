/** Prints an array program as a TensorFlow.js graph model: a GraphDef in JSON, and one file of weights. */

import type { io } from '#tfjs';
import type { Shape } from '../../compiler/graph/index.js';
import { tf } from '../../compiler/index.js';
import { OP_NAMES } from './op-names.js';
import type { ArrayProgram, Instruction, Value } from './program.js';

const FLOAT = { type: 'DT_FLOAT' };
const INT = { type: 'DT_INT32' };
const WEIGHTS_FILE = 'weights.bin';

const shapeProto = (shape: Shape) => ({ dim: shape.map((size) => ({ size: String(size) })) });

class GraphDef {
  readonly nodes: object[] = [];
  readonly weights = new Map<string, { values: Float32Array | Int32Array; shape: Shape }>();

  node(name: string, op: string, input: readonly string[], attr: object = {}): string {
    this.nodes.push({ name, op, input, attr });
    return name;
  }

  constant(name: string, values: Float32Array | Int32Array, shape: Shape): string {
    const dtype = values instanceof Int32Array ? INT : FLOAT;
    this.weights.set(name, { values, shape });
    return this.node(name, 'Const', [], {
      dtype,
      value: { tensor: { dtype: dtype.type, tensorShape: shapeProto(shape) } },
    });
  }

  integers(values: number | readonly number[]): string {
    const shape = typeof values === 'number' ? [] : [values.length];
    return this.constant(`integers_${this.weights.size}`, Int32Array.from([values].flat()), shape);
  }

  add(step: Instruction): string {
    const { name, inputs, shape } = step;
    const [x, y] = inputs;
    switch (step.op) {
      case 'constant':
        return this.constant(name, Float32Array.from(step.values), shape);
      case 'elementwise':
        if (step.fn !== 'toReal') return this.node(name, OP_NAMES[step.fn].tensorflow, inputs);
        return this.node(name, 'Cast', inputs, { SrcT: { type: 'DT_BOOL' }, DstT: FLOAT });
      case 'identity':
        return this.node(name, 'Identity', inputs);
      case 'reshape':
        return this.node(name, 'Reshape', [x, this.integers(shape)]);
      case 'tile':
        return this.node(name, 'Tile', [x, this.integers(step.repeats)]);
      case 'transpose':
        return this.node(name, 'Transpose', [x, this.integers(step.order)]);
      case 'slice': {
        const starts = shape.map((_, axis) => (axis === step.axis ? step.start : 0));
        return this.node(name, 'Slice', [x, this.integers(starts), this.integers(shape)]);
      }
      case 'take':
        return this.node(name, 'GatherV2', [x, this.integers(step.positions), this.integers(step.axis)]);
      case 'concat':
        return this.node(name, 'ConcatV2', [...inputs, this.integers(step.axis)], { N: { i: String(inputs.length) } });
      case 'sum':
      case 'max':
        return this.node(name, step.op === 'sum' ? 'Sum' : 'Max', [x, this.integers(step.axes)], {
          keep_dims: { b: true },
        });
      case 'matmul':
        return this.node(name, 'BatchMatMulV2', inputs);
      case 'gather': {
        const indices = this.node(`${name}_indices`, 'Cast', [y], { SrcT: FLOAT, DstT: INT });
        return this.node(name, 'GatherV2', [x, indices, this.integers(1)], { batch_dims: { i: '1' } });
      }
    }
  }
}

const signatureOf = (values: readonly Value[]) =>
  Object.fromEntries(
    values.map(({ name, shape }) => [name, { name: `${name}:0`, dtype: FLOAT.type, tensorShape: shapeProto(shape) }]),
  );

/** The model's files, by their paths in a folder named after the program. model.json comes last. */
export async function graphModelFiles(program: ArrayProgram): Promise<Record<string, string | Uint8Array>> {
  const def = new GraphDef();
  for (const { name, shape } of program.inputs) {
    def.node(name, 'Placeholder', [], { dtype: FLOAT, shape: { shape: shapeProto(shape) } });
  }
  for (const instruction of program.instructions) def.add(instruction);

  const tensors = [...def.weights].map(([name, { values, shape }]) => ({
    name,
    tensor: tf.tensor(values, [...shape]),
  }));
  const { data, specs } = await tf.io.encodeWeights(tensors).finally(() => tf.dispose(tensors));
  const model: io.ModelJSON = {
    format: 'graph-model',
    generatedBy: 'gept',
    signature: { inputs: signatureOf(program.inputs), outputs: signatureOf(program.outputs) },
    userDefinedMetadata: { structuredOutputKeys: program.outputs.map(({ name }) => name) },
    modelTopology: { node: def.nodes, library: {}, versions: { producer: 1 } },
    weightsManifest: [{ paths: [WEIGHTS_FILE], weights: specs }],
  };
  return {
    [`${program.name}/${WEIGHTS_FILE}`]: new Uint8Array(data),
    [`${program.name}/model.json`]: JSON.stringify(model),
  };
}
