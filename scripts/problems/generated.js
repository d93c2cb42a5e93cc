// A generated problem as a target file. Its data is { family, seed, dim }.
import * as gept from 'gept';
import { problemOf } from './families.js';
import { compiledTarget } from './targets.js';

export default ({ family, seed, dim }) => compiledTarget(gept, problemOf(family, seed, dim));
