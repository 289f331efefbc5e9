/** Types as messages print them, close to how pyarrow does. */
import type { DataType, Field } from "./field.js";

const UNITS = ["s", "ms", "us", "ns"];
const INTERVALS = ["month", "day_time", "month_day_nano"];
const MAX_LENGTH = 200;

function plainName(type: DataType): string {
  const unit = type.unit ?? 0;
  switch (type.name) {
    case "int":
      return `${type.signed ? "" : "u"}int${type.bitWidth}`;
    case "float":
      return `float${16 << (type.precision ?? 0)}`;
    case "decimal":
      return `decimal${type.bitWidth}(${type.precision}, ${type.scale})`;
    case "date":
      return unit ? "date64" : "date32";
    case "time":
      return `time${type.bitWidth}[${UNITS[unit]}]`;
    case "timestamp":
      return `timestamp[${UNITS[unit]}${type.timezone ? `, tz=${type.timezone}` : ""}]`;
    case "duration":
      return `duration[${UNITS[unit]}]`;
    case "interval":
      return `${INTERVALS[unit]}_interval`;
    case "union":
      return `${type.dense ? "dense" : "sparse"}_union[${type.typeIds}]`;
    case "map":
      return type.keysSorted ? "map[keys_sorted]" : "map";
    default:
      return type.size === undefined ? type.name : `${type.name}[${type.size}]`;
  }
}

export function typeName(field: Field): string {
  const children = field.children.map((child) => `${child.name}: ${typeName(child)}`).join(", ");
  const values = plainName(field.type) + (children && `<${children}>`);
  const name = field.dictionary
    ? `dictionary<values=${values}, indices=${plainName(field.dictionary.index)}>`
    : values;
  return name.length > MAX_LENGTH ? `${name.slice(0, MAX_LENGTH)}...` : name;
}
