// One orbit fitted to the velocities of two.
import planets from './planets-black-box.mjs';

export default (data) => planets({ ...data, planets: 1 });
