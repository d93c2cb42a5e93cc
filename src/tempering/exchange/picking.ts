/**
 * Rules that pick one pair to swap: at random, or by the pointers of Wu (2017), "Irreversible Parallel Tempering". A
 * pointer has a place and a direction. It follows the state that it has just moved, and turns round on a rejection.
 */
import { type Tensor, tf } from '../../compiler/index.js';
import type { Picking } from './actions.js';

/** The place and direction of the pointer whose turn it is, then of the other. All are 0 before the first attempt. */
export const POINTER_VALUES = 4;

export interface Choice {
  readonly pair: Tensor;
  /** The pointers after each outcome of the swap. */
  readonly ifAccepted: Tensor;
  readonly ifRejected: Tensor;
}

export interface Attempt {
  readonly pointers: Tensor;
  readonly pairs: Tensor;
  readonly uniform: Tensor;
}

type Pointer = { readonly at: Tensor; readonly heading: Tensor };

const turned = ({ at, heading }: Pointer): Pointer => ({ at, heading: heading.neg() });

/** They start at the two ends, and take turns. A lone pointer's partner is off the ladder, so is never met. */
function pointersOf({ attempts }: Picking, stored: Tensor, last: Tensor) {
  const start = tf.stack([tf.scalar(0), tf.scalar(1), attempts === 2 ? last : tf.scalar(-1), tf.scalar(-1)]);
  const [at, heading, otherAt, otherHeading] = tf.where(stored.gather(1).equal(0), start, stored).unstack();
  const pack = (own: Pointer, other: Pointer): Tensor =>
    tf.stack((attempts === 2 ? [other, own] : [own, other]).flatMap((pointer) => [pointer.at, pointer.heading]));
  return { own: { at, heading }, other: { at: otherAt, heading: otherHeading }, pack };
}

/** Places are levels, and a pointer at either end always faces inwards. */
function line(by: Picking, { pointers, pairs }: Attempt): Choice {
  const { own, other, pack } = pointersOf(by, pointers, pairs);
  const inwards = ({ at, heading }: Pointer): Pointer => ({
    at,
    heading: tf.where(at.equal(0), 1, tf.where(at.equal(pairs), -1, heading)),
  });
  const after = (a: Pointer, b: Pointer): Tensor => pack(inwards(a), inwards(b));
  const next = own.at.add(own.heading);
  const isAtEnd = own.at.equal(0).logicalOr(own.at.equal(pairs));
  const met = tf.where(isAtEnd, after(own, other), after(turned(own), turned(other)));
  return {
    pair: own.at.minimum(next),
    ifAccepted: tf.where(next.equal(other.at), met, after({ ...own, at: next }, other)),
    ifRejected: after(turned(own), other),
  };
}

/** Places are pairs, joined in a ring, so that every replica is carried in its turn. */
function circle(by: Picking, { pointers, pairs }: Attempt): Choice {
  const last = pairs.sub(1);
  const { own, other, pack } = pointersOf(by, pointers, last);
  const ahead = own.at.add(own.heading);
  const next = tf.where(ahead.less(0), last, tf.where(ahead.greater(last), 0, ahead));
  return {
    pair: tf.where(own.heading.greater(0), own.at, next),
    ifAccepted: tf.where(next.equal(other.at), pack(turned(own), turned(other)), pack({ ...own, at: next }, other)),
    ifRejected: pack(turned(own), other),
  };
}

const randomPair = (_: Picking, { pointers, pairs, uniform }: Attempt): Choice => ({
  pair: uniform.mul(pairs).floor().minimum(pairs.sub(1)),
  ifAccepted: pointers,
  ifRejected: pointers,
});

export const pickers = { 'random-pair': randomPair, line, circle };
