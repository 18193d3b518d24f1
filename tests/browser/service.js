// The binary named by PATHINT, serving a configuration of its own on a free loopback port.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/** Generous, for a loaded machine and a debug build. */
export const DEADLINE_MS = 120_000;

/** @param {string} name */
export function demoHistory(name) {
  return readFileSync(new URL(`../../config/demo/${name}.csv`, import.meta.url), "utf8");
}

/**
 * @template T
 * @param {string} what
 * @param {() => T | Promise<T>} attempt falsy until it is there
 */
export async function eventually(what, attempt) {
  for (const start = Date.now(); Date.now() - start < DEADLINE_MS; await sleep(100)) {
    const found = await attempt();
    if (found) return found;
  }
  assert.fail(`gave up waiting for ${what}`);
}

/** @param {Record<string, string>} files by name, with `pathint.toml` among them */
export async function startService(files) {
  assert.ok(process.env.PATHINT, "set PATHINT to the binary, as run.sh does");
  const folder = mkdtempSync(join(tmpdir(), "pathint-browser-"));
  const write = (/** @type {string} */ name, /** @type {string} */ text) =>
    writeFileSync(join(folder, name), text);
  for (const [name, text] of Object.entries(files)) write(name, text);
  const command = [
    "serve",
    "--config",
    "pathint.toml",
    "--listen",
    "127.0.0.1:0",
    "--data-dir",
    "data",
  ];
  const env = { PATH: process.env.PATH, PATHINT_COMPUTE__BACKGROUND_NICE: "0" };
  const child = spawn(process.env.PATHINT, command, {
    cwd: folder,
    env,
    stdio: ["ignore", "ignore", "pipe"],
  });
  const exited = once(child, "exit");
  let log = "";
  child.stderr.on("data", (chunk) => (log += chunk));
  const url = await eventually("the service to listen", () => {
    assert.equal(child.exitCode, null, log);
    return /listening on (http:\/\/127\.0\.0\.1:\d+)\D/.exec(log)?.[1];
  });

  /**
   * @param {string} method
   * @param {string} path
   * @param {object} [body]
   * @returns {Promise<any>}
   */
  async function call(method, path, body) {
    const response = await fetch(url + path, { method, body: JSON.stringify(body) });
    assert.ok(response.ok, await response.clone().text());
    return response.json();
  }

  /** @param {string} path */
  const answers = (path) => eventually(path, async () => (await fetch(url + path)).ok);

  async function stop() {
    child.kill();
    await exited;
    rmSync(folder, { recursive: true, force: true });
  }
  return { url, write, call, answers, stop };
}
