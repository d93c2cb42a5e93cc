// The eggbox of Feroz, Hobson and Bridges (2009), with no gradient: 18 equal peaks, ten of them cut by the walls.
import { defineBlackBox, uniform } from 'gept';

export default defineBlackBox({
  parameters: { x: uniform(0, 10 * Math.PI, { shape: [2] }) },
  logLikelihood: ({ x }) => (2 + Math.cos(x[0] / 2) * Math.cos(x[1] / 2)) ** 5,
});
