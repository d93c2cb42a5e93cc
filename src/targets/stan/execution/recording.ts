/** A piece of a program, run once on references, which can then be made into a graph any number of times. */
import { type Node, type Shape, sizeOf } from '../../../compiler/graph/index.js';
import { type BuildOptions, GraphBuilder } from '../batching/build.js';
import { referencesFrom, sourcesIn } from '../batching/references.js';
import { type Site, Tape } from '../batching/tape.js';
import type { Program } from '../syntax/tree.js';
import { Machine, type Scope, scopeOf, type Variable } from './machine.js';
import { type Container, elementsOf, type Numbers, shaped, shapeOf } from './values.js';

export class Recording {
  readonly tape = new Tape();
  readonly machine: Machine;
  readonly scope: Scope;

  constructor(program: Program, variables?: Iterable<[string, Variable]>) {
    this.machine = new Machine(program, this.tape);
    this.scope = scopeOf(this.machine, variables);
  }

  input(shape: Shape): Numbers {
    return shaped(shape, referencesFrom(this.tape.input(shape), sizeOf(shape)));
  }

  /** A value in the form in which a graph can be asked for it. */
  output(value: Numbers): Container {
    return { shape: shapeOf(value), data: this.tape.settledAll(elementsOf(value)) };
  }

  /** All the sites that an output is computed from. */
  ancestry({ data }: Container): Site[] {
    return [...this.tape.ancestry(sourcesIn(data))];
  }

  /** `inputs` has a node for each input, in order. */
  graph(inputs: readonly Node[], options?: BuildOptions): GraphBuilder {
    return new GraphBuilder(this.tape, inputs, this.machine.explain, options);
  }
}
