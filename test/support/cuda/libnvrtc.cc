// The real NVRTC, except that each cubin is followed by its PTX, which is what the stand-in driver can run.
#include <dlfcn.h>
#include <nvrtc.h>

#define REAL(name) ((decltype(&name))dlsym(RTLD_NEXT, #name))

nvrtcResult nvrtcGetCUBINSize(nvrtcProgram program, size_t *size) {
  size_t ptx = 0;
  nvrtcResult status = REAL(nvrtcGetCUBINSize)(program, size);
  nvrtcGetPTXSize(program, &ptx);
  *size += ptx;
  return status;
}

nvrtcResult nvrtcGetCUBIN(nvrtcProgram program, char *image) {
  size_t cubin = 0;
  REAL(nvrtcGetCUBINSize)(program, &cubin);
  nvrtcGetPTX(program, image + cubin);
  return REAL(nvrtcGetCUBIN)(program, image);
}
