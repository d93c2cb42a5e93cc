// Runs a launch, one thread after another from barrier to barrier, and checks every address. Instructions mean what
// NVIDIA's "Parallel Thread Execution ISA" says.
#include <bit>
#include <cmath>
#include <cstring>
#include <functional>
#include "ptx-reader.h"

using std::bit_cast;
using Bytes = vector<unsigned char>;

struct Fault : std::runtime_error { using std::runtime_error::runtime_error; };

// An address is the number of a region above its offset. Regions up to `param` are the spaces; allocations follow.
constexpr int OFFSET_BITS = 40;
constexpr Word OFFSET_MASK = (Word(1) << OFFSET_BITS) - 1;
// Memory that nothing has written holds NaN.
constexpr unsigned char GARBAGE = 0xff;

struct Thread {
  vector<Word> registers;
  Bytes local;
  size_t next;
};

struct Machine {
  const Function &function;
  Bytes parameters;
  // The allocation with this number, if this launch may touch it.
  std::function<Bytes *(Word)> allocation;
  Bytes sharedMemory;

  unsigned char *locate(Thread &thread, const Op &op, Word address, size_t size) {
    if (op.space == shared) address = uint32_t(address);
    Word region = op.space > global ? op.space : address >> OFFSET_BITS;
    Word offset = op.space > global ? address : address & OFFSET_MASK;
    Bytes *bytes = region == local ? &thread.local : region == shared ? &sharedMemory : region == param ? &parameters : allocation(region);
    if (!bytes || offset > bytes->size() || offset + size > bytes->size() || offset % size) throw Fault("bad address");
    return bytes->data() + offset;
  }

  static Word extended(Word value, Type type) {
    int spare = 64 - type.bits;
    return type.kind == 's' ? Word(int64_t(value << spare) >> spare) : value << spare >> spare;
  }
  static float flushed(float x, const Op &op) { return op.flushes && std::fabs(x) < 0x1p-126f ? std::copysign(0.f, x) : x; }
  static double realOf(Word value, Type type, const Op &op) {
    return type.bits == 64 ? bit_cast<double>(value) : flushed(bit_cast<float>(uint32_t(value)), op);
  }
  // One operation on floats, done in double and then rounded, gives the correctly rounded float.
  static Word wordOf(double x, const Op &op) {
    return op.type.bits == 64 ? bit_cast<Word>(x) : bit_cast<uint32_t>(flushed(float(x), op));
  }

  static Word convert(const Op &op, Word value) {
    if (op.from.kind != 'f') {
      value = extended(value, op.from);
      if (op.type.kind != 'f') return extended(value, op.type);
      return wordOf(op.from.kind == 's' ? double(int64_t(value)) : double(value), op);
    }
    double x = realOf(value, op.from, op);
    if (!op.mode.empty()) x = op.mode[1] == 'n' ? std::rint(x) : op.mode[1] == 'm' ? std::floor(x) : op.mode[1] == 'p' ? std::ceil(x) : std::trunc(x);
    if (op.type.kind == 'f') return wordOf(x, op);
    bool isSigned = op.type.kind == 's';
    double limit = std::ldexp(1, op.type.bits - isSigned);
    return x != x ? 0 : Word(int64_t(std::clamp(x, isSigned ? -limit : 0, limit - 1)));
  }

  static Word onReals(const Op &op, const Word *words) {
    double a = realOf(words[0], op.type, op), b = realOf(words[1], op.type, op), c = realOf(words[2], op.type, op);
    switch (op.code) {
      case op_add: return wordOf(a + b, op);
      case op_sub: return wordOf(a - b, op);
      case op_mul: return wordOf(a * b, op);
      case op_fma: return wordOf(op.type.bits == 64 ? std::fma(a, b, c) : std::fmaf(a, b, c), op);
      case op_div: return wordOf(a / b, op);
      case op_rcp: return wordOf(1 / a, op);
      case op_sqrt: return wordOf(std::sqrt(a), op);
      case op_neg: return wordOf(-a, op);
      case op_abs: return wordOf(std::fabs(a), op);
      case op_min: return wordOf(std::fmin(a, b), op);
      case op_max: return wordOf(std::fmax(a, b), op);
      case op_setp: return (op.outcomes & (a < b ? 1 : a == b ? 2 : a > b ? 4 : 8)) != 0;
      default: throw Fault("unknown instruction on reals");
    }
  }

  static Word onIntegers(const Op &op, const Word *words) {
    auto exact = [&](Word word) -> __int128 {
      word = extended(word, op.type);
      return op.type.kind == 's' ? __int128(int64_t(word)) : __int128(word);
    };
    __int128 a = exact(words[0]), b = exact(words[1]);
    uint32_t count = words[1];
    Word pair = uint32_t(words[0]) | words[1] << 32;
    switch (op.code) {
      case op_add: return a + b;
      case op_sub: return a - b;
      case op_mul: case op_mad: return Word(a * b >> (op.high ? op.type.bits : 0)) + words[2];
      // A GPU gives some value for these, and goes on.
      case op_div: return b ? a / b : -1;
      case op_rem: return b ? a % b : -1;
      case op_neg: return -a;
      case op_abs: return a < 0 ? -a : a;
      case op_min: return std::min(a, b);
      case op_max: return std::max(a, b);
      case op_and: return a & b;
      case op_or: return a | b;
      case op_xor: return a ^ b;
      case op_not: return extended(~a, op.type);
      case op_shl: return a << std::min(count, 64u);
      case op_shr: return a >> std::min(count, 64u);
      case op_shf: return op.mode[0] == 'l' ? pair << (words[2] & 31) >> 32 : pair >> (words[2] & 31);
      case op_bfe: return extended(a >> (count & 255), {op.type.kind, int(words[2] & 255)});
      case op_bfi: {
        Word field = extended(-1, {'u', int(words[3] & 255)}) << (words[2] & 255);
        return (Word(b) & ~field) | (Word(a) << (words[2] & 255) & field);
      }
      case op_prmt: {
        Word picked = 0;
        for (int i = 0; i < 4; i++) picked |= (pair >> 8 * (words[2] >> 4 * i & 7) & 255) << 8 * i;
        return picked;
      }
      case op_setp: return (op.outcomes & (a < b ? 1 : a == b ? 2 : 4)) != 0;
      default: throw Fault("unknown instruction on integers");
    }
  }

  // Up to the next barrier, whose place it gives, or to the end, when it gives 0.
  size_t advance(Thread &thread) {
    Word *registers = thread.registers.data();
    for (const Op *op = &function.ops[thread.next];; op++) {
      if (op->guard >= 0 && bool(registers[op->guard] & 1) == op->unless) continue;
      const int *at = op->at.data(), count = op->at.size();
      size_t size = op->type.bits / 8;
      switch (op->code) {
        case op_ret: return 0;
        case op_bar: return thread.next = op - function.ops.data() + 1;
        case op_bra: op = &function.ops[op->target] - 1; break;
        case op_selp: registers[at[0]] = registers[at[registers[at[3]] & 1 ? 1 : 2]]; break;
        case op_cvt: registers[at[0]] = convert(*op, registers[at[1]]); break;
        case op_cvta: registers[at[0]] = registers[at[1]] ^ (op->space > global ? Word(op->space) << OFFSET_BITS : 0); break;
        case op_mov:
          if (op->packs) registers[at[0]] = extended(registers[at[1]], {'u', op->type.bits / 2}) | registers[at[2]] << op->type.bits / 2;
          else registers[at[0]] = registers[at[count - 1]];
          if (op->unpacks) registers[at[1]] = registers[at[2]] >> op->type.bits / 2;
          break;
        case op_ld: {
          auto *from = locate(thread, *op, registers[at[count - 1]] + op->offset, size * (count - 1));
          for (int i = 0; i < count - 1; i++) {
            Word value = 0;
            memcpy(&value, from + i * size, size);
            registers[at[i]] = extended(value, op->type);
          }
          break;
        }
        case op_st: {
          auto *to = locate(thread, *op, registers[at[0]] + op->offset, size * (count - 1));
          for (int i = 1; i < count; i++) memcpy(to + (i - 1) * size, &registers[at[i]], size);
          break;
        }
        default: {
          Word words[4] = {};
          for (int i = 1; i < count; i++) words[i - 1] = registers[at[i]];
          registers[at[0]] = op->type.kind == 'f' ? onReals(*op, words) : onIntegers(*op, words);
        }
      }
    }
  }

  void run(unsigned blocks, unsigned threadsInBlock) {
    // Without barriers, one thread's state serves for all.
    vector<Thread> threads(function.hasBarrier ? threadsInBlock : 1, Thread{function.registers});
    for (unsigned block = 0; block < blocks; block++) {
      sharedMemory.assign(function.bytes[shared], GARBAGE);
      size_t barrier = 0;
      do {
        bool isStart = barrier == 0;
        for (unsigned i = 0; i < threadsInBlock; i++) {
          Thread &thread = threads[i % threads.size()];
          if (isStart) {
            thread.registers[0] = i, thread.registers[1] = block, thread.next = 0;
            thread.local.assign(function.bytes[local], GARBAGE);
          }
          size_t reached = advance(thread);
          if (i > 0 && reached != barrier) throw Fault("the threads of a block did not all reach one barrier");
          barrier = reached;
        }
      } while (barrier != 0);
    }
  }
};
