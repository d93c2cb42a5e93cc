// For `node --import`: gives the built command the method `stand-in`.
import { methods } from '../../dist/methods/registry.js';
import { standIn } from './stand-in-method.js';

methods['stand-in'] = standIn;
