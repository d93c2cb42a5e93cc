// A stand-in for NVIDIA's driver. It is compiled against NVIDIA's own cuda.h, so its names, types and constants are
// theirs, and it is as strict as that header allows a driver to be: memory starts as garbage, work is put off until
// something waits for it, and a fault spoils its context for good. A call that breaks a rule is reported on standard error.
//
//   STAND_IN_CARDS    the compute capability of each card (default: 80)
//   STAND_IN_VERSION  the driver's version of CUDA (default: the header's)
//   STAND_IN_FAIL     "cuMemAlloc_v2 5 2" makes the fifth call of that function give the error 2
//   STAND_IN_LOG      a file that gets, at exit, the launches on each card and what was never freed
#include <cuda.h>
#include <elf.h>
#include <cstdio>
#include <deque>
#include <memory>
#include "ptx-machine.h"

struct CUctx_st {
  int architecture, retained = 0, launches = 0, queries = 0;
  CUresult fault = CUDA_SUCCESS;
  vector<std::function<void()>> pending;
};
struct CUfunc_st { Function code; CUmod_st *module; };
struct CUmod_st { CUcontext context; std::map<string, CUfunc_st> functions; };

namespace {
struct Allocation { CUcontext context; Bytes bytes; };

string setting(const char *name, const string &otherwise) { return getenv(name) ? getenv(name) : otherwise; }

struct Driver {
  bool isInitialised = false;
  int version = std::stoi(setting("STAND_IN_VERSION", std::to_string(CUDA_VERSION)));
  std::deque<CUctx_st> cards;
  vector<CUcontext> visible;
  // Those that are freed keep their places, with no context.
  std::deque<Allocation> allocations{param + 1};
  std::deque<CUmod_st> modules;
  vector<string> failure = split(setting("STAND_IN_FAIL", "none 0 0"), "");
  int callsBeforeFailure = std::stoi(failure[1]);

  ~Driver() {
    FILE *log = fopen(setting("STAND_IN_LOG", "/dev/null").c_str(), "w");
    int unfreed = 0;
    for (auto &each : allocations) unfreed += each.context != nullptr;
    for (auto &each : modules) unfreed += each.context != nullptr;
    string launches;
    for (auto &card : cards) unfreed += card.retained, launches += (launches.empty() ? "" : ",") + std::to_string(card.launches);
    fprintf(log, "{ \"launches\": [%s], \"unfreed\": %d }", launches.c_str(), unfreed);
    fclose(log);
  }
} driver;
thread_local CUcontext current;

CUresult broken(const char *function, const string &rule, CUresult status) {
  fprintf(stderr, "BROKEN RULE in %s: %s\n", function, rule.c_str());
  return status;
}

CUresult injected(const char *function) {
  if (driver.failure[0] != function || --driver.callsBeforeFailure != 0) return CUDA_SUCCESS;
  CUresult status = CUresult(std::stoi(driver.failure[2]));
  if (current && status >= CUDA_ERROR_ILLEGAL_ADDRESS && status <= CUDA_ERROR_LAUNCH_FAILED) current->fault = status;
  return status;
}

CUresult drain() {
  try {
    for (auto &work : current->pending) work();
  } catch (const Fault &fault) {
    current->fault = broken("a kernel", fault.what(), CUDA_ERROR_ILLEGAL_ADDRESS);
  }
  current->pending.clear();
  return current->fault;
}

Bytes *allocationIn(CUcontext context, Word number) {
  bool isOwn = number < driver.allocations.size() && driver.allocations[number].context == context;
  return isOwn ? &driver.allocations[number].bytes : nullptr;
}

unsigned char *stretch(CUdeviceptr address, size_t size) {
  Bytes *bytes = allocationIn(current, address >> OFFSET_BITS);
  return bytes && (address & OFFSET_MASK) + size <= bytes->size() ? bytes->data() + (address & OFFSET_MASK) : nullptr;
}
}  // namespace

#define REQUIRE(condition, error) if (!(condition)) return broken(__func__, #condition, CUDA_ERROR_##error)
#define TRY(call) if (CUresult status = (call)) return status
#define STARTED REQUIRE(driver.isInitialised, NOT_INITIALIZED); TRY(injected(__func__))
#define ON_DEVICE STARTED; REQUIRE(device >= 0 && device < int(driver.visible.size()), INVALID_DEVICE); CUcontext card = driver.visible[device]
#define IN_CONTEXT STARTED; REQUIRE(current && current->retained > 0, INVALID_CONTEXT); TRY(current->fault)

CUresult cuInit(unsigned flags) {
  REQUIRE(flags == 0, INVALID_VALUE);
  TRY(injected(__func__));
  if (driver.cards.empty()) {
    for (auto &each : split(setting("STAND_IN_CARDS", "80"), ",")) driver.cards.push_back({std::stoi(each)});
    // The list ends at its first invalid entry.
    for (auto &each : split(setting("CUDA_VISIBLE_DEVICES", "0,1,2,3"), ",")) {
      if (!isdigit(each[0]) || std::stoul(each) >= driver.cards.size()) break;
      driver.visible.push_back(&driver.cards[std::stoul(each)]);
    }
  }
  driver.isInitialised = !driver.visible.empty();
  return driver.isInitialised ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDriverGetVersion(int *version) { *version = driver.version; return CUDA_SUCCESS; }

CUresult cuGetErrorName(CUresult error, const char **name) {
#define NAMED(code) if (error == code) return *name = #code, CUDA_SUCCESS;
  NAMED(CUDA_ERROR_OUT_OF_MEMORY) NAMED(CUDA_ERROR_NO_DEVICE) NAMED(CUDA_ERROR_DEVICE_UNAVAILABLE)
  NAMED(CUDA_ERROR_ILLEGAL_ADDRESS) NAMED(CUDA_ERROR_LAUNCH_TIMEOUT) NAMED(CUDA_ERROR_SYSTEM_DRIVER_MISMATCH)
  *name = nullptr;
  return CUDA_ERROR_INVALID_VALUE;
}

CUresult cuDeviceGetCount(int *count) { STARTED; *count = driver.visible.size(); return CUDA_SUCCESS; }
CUresult cuDeviceGet(CUdevice *handle, int device) { ON_DEVICE; *handle = device; return CUDA_SUCCESS; }
CUresult cuDeviceTotalMem(size_t *bytes, CUdevice device) { ON_DEVICE; *bytes = size_t(16) << 30; return CUDA_SUCCESS; }

CUresult cuDeviceGetName(char *name, int length, CUdevice device) {
  ON_DEVICE;
  snprintf(name, length, "Stand-in %d", card->architecture);
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device) {
  ON_DEVICE;
  std::map<int, int> known{{CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, card->architecture / 10},
                           {CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR, card->architecture % 10},
                           {CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT, 1},
                           {CU_DEVICE_ATTRIBUTE_KERNEL_EXEC_TIMEOUT, 0}};
  REQUIRE(known.count(attribute), INVALID_VALUE);
  *value = known[attribute];
  return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) {
  ON_DEVICE;
  (*context = card)->retained++;
  return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device) {
  ON_DEVICE;
  REQUIRE(card->retained > 0, INVALID_CONTEXT);
  card->retained--;
  return CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context) {
  STARTED;
  REQUIRE(!context || (std::count(driver.visible.begin(), driver.visible.end(), context) && context->retained > 0), INVALID_CONTEXT);
  current = context;
  return CUDA_SUCCESS;
}

CUresult cuCtxSynchronize() { IN_CONTEXT; return drain(); }

CUresult cuStreamQuery(CUstream stream) {
  IN_CONTEXT;
  REQUIRE(!stream, INVALID_HANDLE);
  return !current->pending.empty() && ++current->queries % 3 ? CUDA_ERROR_NOT_READY : drain();
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t size) {
  IN_CONTEXT;
  REQUIRE(size > 0, INVALID_VALUE);
  *address = Word(driver.allocations.size()) << OFFSET_BITS;
  driver.allocations.push_back({current, Bytes(size, GARBAGE)});
  return CUDA_SUCCESS;
}

// A driver may wait for pending work here, but need not.
CUresult cuMemFree(CUdeviceptr address) {
  IN_CONTEXT;
  REQUIRE(stretch(address, 1) && !(address & OFFSET_MASK), INVALID_VALUE);
  REQUIRE(current->pending.empty(), INVALID_VALUE);
  driver.allocations[address >> OFFSET_BITS] = {};
  return CUDA_SUCCESS;
}

CUresult cuMemsetD8(CUdeviceptr address, unsigned char value, size_t size) {
  IN_CONTEXT;
  auto *to = stretch(address, size);
  REQUIRE(to, INVALID_VALUE);
  current->pending.push_back([=] { memset(to, value, size); });
  return CUDA_SUCCESS;
}

// It returns once pageable memory has been staged, and not when it has arrived.
CUresult cuMemcpyHtoD(CUdeviceptr address, const void *host, size_t size) {
  IN_CONTEXT;
  auto *to = stretch(address, size);
  REQUIRE(to && host, INVALID_VALUE);
  current->pending.push_back([to, staged = string((const char *)host, size)] { memcpy(to, staged.data(), staged.size()); });
  return CUDA_SUCCESS;
}

CUresult cuMemcpyDtoH(void *host, CUdeviceptr address, size_t size) {
  IN_CONTEXT;
  REQUIRE(stretch(address, size) && host, INVALID_VALUE);
  TRY(drain());
  memcpy(host, stretch(address, size), size);
  return CUDA_SUCCESS;
}

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
  IN_CONTEXT;
  auto *elf = (const Elf64_Ehdr *)image;
  bool isCubin = !memcmp(image, ELFMAG, SELFMAG);
  REQUIRE(!isCubin || elf->e_machine == EM_CUDA, INVALID_IMAGE);
  size_t cubinBytes = isCubin ? std::max(elf->e_phoff + elf->e_phnum * elf->e_phentsize, elf->e_shoff + elf->e_shnum * elf->e_shentsize) : 0;
  string ptx = (const char *)image + cubinBytes;
  REQUIRE(ptx.find("\n.target sm_") != string::npos, INVALID_IMAGE);
  int built = atoi(&ptx[ptx.find("\n.target sm_") + 12]);
  vector<string> release = split(ptx.substr(ptx.find("release ") + 8, 6), ".,");
  int compiler = 1000 * std::stoi(release[0]) + 10 * std::stoi(release[1]);
  REQUIRE(built <= current->architecture && (!isCubin || built / 10 == current->architecture / 10), NO_BINARY_FOR_GPU);
  REQUIRE(isCubin ? compiler / 1000 <= driver.version / 1000 : compiler <= driver.version, UNSUPPORTED_PTX_VERSION);
  try {
    *module = &driver.modules.emplace_back(CUmod_st{current});
    for (auto &[name, code] : readPtx(ptx)) (*module)->functions[name] = {code, *module};
    return CUDA_SUCCESS;
  } catch (const std::exception &error) {
    return broken(__func__, error.what(), CUDA_ERROR_INVALID_PTX);
  }
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
  IN_CONTEXT;
  REQUIRE(module->context == current, INVALID_HANDLE);
  REQUIRE(module->functions.count(name), NOT_FOUND);
  *function = &module->functions[name];
  return CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module) {
  IN_CONTEXT;
  REQUIRE(module->context == current && current->pending.empty(), INVALID_HANDLE);
  module->context = nullptr;
  return CUDA_SUCCESS;
}

CUresult cuLaunchKernel(CUfunction function, unsigned blocks, unsigned gridY, unsigned gridZ, unsigned threads, unsigned blockY,
                        unsigned blockZ, unsigned sharedBytes, CUstream stream, void **parameters, void **extra) {
  IN_CONTEXT;
  const Function &code = function->code;
  REQUIRE(function->module->context == current && !stream, INVALID_HANDLE);
  REQUIRE(blocks > 0 && blocks < 1u << 31 && threads > 0 && threads <= code.mostThreads, INVALID_VALUE);
  REQUIRE(gridY * gridZ * blockY * blockZ == 1 && parameters && !extra, INVALID_VALUE);
  REQUIRE(code.bytes[shared] + sharedBytes <= 48 << 10 && code.bytes[local] <= 512 << 10 && code.bytes[param] <= 4096, LAUNCH_OUT_OF_RESOURCES);
  Machine machine{code, Bytes(code.bytes[param]), [context = current](Word number) { return allocationIn(context, number); }};
  for (auto [start, size] : code.parameters) memcpy(&machine.parameters[start], *parameters++, size);
  current->launches++;
  current->pending.push_back([=]() mutable { machine.run(blocks, threads); });
  return CUDA_SUCCESS;
}
