/** Debian's nginx on loopback, with its defaults, under which it speaks HTTP/1.0 to the server behind it. */
import { writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { Child, scratchFolder } from "./command.js";
import { Caller, eventually, freePort } from "./server.js";
import { tool } from "./tools.js";

export const NGINX = tool("nginx");

export async function nginxBefore(context, target, directives = "") {
  const [folder, port] = [scratchFolder(context), await freePort()];
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (use) => `${use}_temp_path ${use};`,
  );
  writeFileSync(
    join(folder, "nginx.conf"),
    `daemon off; master_process off; pid nginx.pid; user ${userInfo().username}; events {}
    http {
      access_log off; client_max_body_size 0; ${temporary.join(" ")}
      server { listen 127.0.0.1:${port}; location / { proxy_pass ${target}; ${directives} } }
    }`,
  );
  new Child(context, [NGINX.path, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]);
  const proxy = new Caller(`http://127.0.0.1:${port}`);
  await eventually("nginx answers", () => proxy.ok("GET", "/healthz").catch(() => false));
  return proxy;
}
