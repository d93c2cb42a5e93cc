/** The memory of the machine that every device is attached to. */
import { totalmem } from 'node:os';

export const hostGigabytes = (): number => totalmem() / 1e9;
