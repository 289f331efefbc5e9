/** How full each tier is, and the pool by NUMA node. */
import { byId, element, setChildren, setText } from "./dom.js";
import { bytes, percent } from "./format.js";
import type { Figures } from "./wire.js";

/** Only the disk gets a warning. The engine keeps the pool and the mapped tier nearly full on purpose. */
const DISK_WARNING_SHARE = 0.85;

function gauge(name: string, amount: string, share: number | undefined, className = ""): HTMLElement {
  const heading = element("div", "gauge-text", element("span", "", name), element("span", "amount", amount));
  const made = element("li", className, heading);
  if (share === undefined) return made;
  const fill = element("div");
  fill.style.width = `${Math.min(100 * share, 100).toFixed(1)}%`;
  made.append(element("div", "track", fill));
  return made;
}

function tier(name: string, usedBytes: number, limitBytes: number | null, className = ""): HTMLElement {
  if (limitBytes === 0) return gauge(name, "off", 0, "off");
  if (limitBytes === null) return gauge(name, `${bytes(usedBytes)}, no cap`, undefined);
  return gauge(name, `${bytes(usedBytes)} of ${bytes(limitBytes)}`, usedBytes / limitBytes, className);
}

export function renderMemory(figures: Figures): void {
  const { poolUsedBytes, poolLimitBytes, diskUsedBytes, diskLimitBytes, hitBytes, missBytes } = figures;
  const poolBytes = poolUsedBytes.reduce((sum, used) => sum + used, 0);
  const diskIsTight = diskLimitBytes !== null && diskUsedBytes >= DISK_WARNING_SHARE * diskLimitBytes;
  setChildren(byId("tiers"), [
    tier("Pool", poolBytes, poolLimitBytes),
    ...poolUsedBytes.map((used, node) => gauge(`Node ${node}`, bytes(used), used / poolLimitBytes, "node")),
    tier("Mapped", figures.mappedUsedBytes, figures.mappedLimitBytes),
    tier("Disk", diskUsedBytes, diskLimitBytes, diskIsTight ? "hot" : ""),
  ]);
  const readBytes = hitBytes + missBytes;
  setText(byId("hits"), readBytes > 0 ? `${percent(hitBytes / readBytes)} of reads from memory` : "");
}
