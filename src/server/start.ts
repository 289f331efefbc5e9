import { lookup } from "node:dns/promises";
import { BlockList, isIPv6 } from "node:net";
import { createSecureContext } from "node:tls";
import { messageOf, systemFieldsOf } from "../common/errors.js";
import { quote } from "../common/wording.js";
import { Engine } from "../engine/engine.js";
import type { EngineOptions } from "../engine/types.js";
import { CroupierError } from "../protocol/errors.js";
import { type AppOptions, buildApp } from "./app.js";
import { DEFAULT_HOST, DEFAULT_PORT } from "./limits.js";
import type { App } from "./types.js";

export interface ServerOptions extends AppOptions, Omit<EngineOptions, "log"> {
  host?: string;
  /** 0 takes any free port. */
  port?: number;
  /** Allows listening on an address other than loopback without a token. */
  insecure?: boolean;
}

export interface RunningServer {
  /** Where it listens, with no slash at the end. */
  readonly url: string;
  readonly engine: Engine;
  /**
   * Disconnects followers, ends long polls, lets other requests finish, and closes the engine. It may be
   * called again.
   */
  close(): Promise<void>;
}

const LISTEN_REMEDIES: Record<string, string> = {
  EADDRINUSE: "the port is in use. Stop what listens there, or choose another --port",
  EACCES: "this user may not open that port. Choose a --port above 1023",
  EADDRNOTAVAIL: "this machine has no such address. Choose another --host",
};

const refuse = (detail: string, cause?: unknown) => new CroupierError("invalid-request", detail, { cause });

/**
 * Resolves the host to one address, so that the access check and the listener use the same one. IPv4 is
 * preferred, since most clients try it for a name that has both kinds.
 */
async function resolve(host: string): Promise<string> {
  const found = host === "" ? [] : await lookup(host, { all: true }).catch(() => []);
  const chosen = found.find(({ family }) => family === 4) ?? found[0];
  if (chosen === undefined) throw refuse(`--host ${quote(host)} is no address or known name.`);
  return chosen.address;
}

function isLoopback(address: string): boolean {
  const loopback = new BlockList();
  loopback.addSubnet("127.0.0.0", 8);
  loopback.addAddress("::1", "ipv6");
  return loopback.check(address, isIPv6(address) ? "ipv6" : "ipv4");
}

function checkAccess({ token, tls, insecure }: ServerOptions, address: string): void {
  if (token !== undefined && !/^[!-~]+$/.test(token)) {
    throw refuse("--token must be one or more ASCII letters, digits or marks, with no space.");
  }
  if (token === undefined && !insecure && !isLoopback(address)) {
    throw refuse(
      `Anyone who can reach ${address} could read and delete every shuffle. ` +
        "Set --token, or pass --insecure if the network is trusted.",
    );
  }
  try {
    if (tls) createSecureContext(tls);
  } catch (error) {
    throw refuse(
      `--tls-cert and --tls-key are not a PEM certificate and its key: ${messageOf(error)}`,
      error,
    );
  }
}

/**
 * Gives the Host names that the server answers to. DNS rebinding targets loopback servers, so they always
 * check the Host header. Any other server accepts every name unless it is given a list.
 */
function namesToAnswer({ allowedHosts = [], host = DEFAULT_HOST }: ServerOptions, address: string) {
  if (allowedHosts === "any" || (allowedHosts.length === 0 && !isLoopback(address))) return "any";
  return [host, ...allowedHosts];
}

async function listen(app: App, address: string, port: number, scheme: string): Promise<string> {
  const host = isIPv6(address) ? `[${address}]` : address;
  try {
    await app.listen({ host: address, port });
  } catch (error) {
    const reason = LISTEN_REMEDIES[systemFieldsOf(error).code ?? ""] ?? messageOf(error);
    throw refuse(`Cannot listen on ${host}:${port}: ${reason}.`, error);
  }
  const bound = app.server.address();
  return `${scheme}://${host}:${typeof bound === "object" && bound ? bound.port : port}`;
}

/** Opens an engine and serves it. If this throws, nothing is left open. */
export async function startServer(options: ServerOptions = {}): Promise<RunningServer> {
  const { host = DEFAULT_HOST, port = DEFAULT_PORT, ...rest } = options;
  const { token, tls, insecure, allowedHosts, stallTimeoutMs, logger, droppedLogLines, ...engineOptions } =
    rest;
  const address = await resolve(host);
  checkAccess({ token, tls, insecure }, address);

  const engine = await Engine.open({ ...engineOptions, log: logger });
  let app: App | undefined;
  let closed: Promise<void> | undefined;
  const close = () => {
    closed ??= Promise.resolve(app?.close()).finally(() => engine.close());
    return closed;
  };
  try {
    const names = namesToAnswer({ host, allowedHosts }, address);
    app = await buildApp(engine, {
      token,
      tls,
      stallTimeoutMs,
      logger,
      droppedLogLines,
      allowedHosts: names,
    });
    return { url: await listen(app, address, port, tls ? "https" : "http"), engine, close };
  } catch (error) {
    await close();
    throw error;
  }
}
