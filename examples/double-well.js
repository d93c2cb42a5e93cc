// A plain density with four modes, at (±2, ±2), and high barriers between them.
//   gept sample examples/double-well.js
import { defineTarget } from 'gept';

export default defineTarget({ dim: 2, logDensity: (x) => x.square().sub(4).square().sum().neg() });
