// Runs before every test file. Where there is no GPU, it points Vulkan at Chromium's SwiftShader, if that is installed.
import { existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { installedGpus } from '../../src/compiler/backends/installed-gpus.ts';

const driver = ['/usr/lib/chromium', '/usr/lib64/chromium-browser', '/opt/google/chrome']
  .map((folder) => `${folder}/vk_swiftshader_icd.json`)
  .find((file) => existsSync(file));

if (driver && !installedGpus().any) {
  process.env.VK_ICD_FILENAMES ??= driver;
  process.env.XDG_RUNTIME_DIR ??= tmpdir();
}

// PoCL builds a kernel three times as fast if it does not vectorise the threads of a workgroup.
process.env.POCL_WORK_GROUP_METHOD ??= 'loops';
