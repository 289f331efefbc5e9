/**
 * Validates paths, query strings and JSON bodies against their route schemas. No value is loosely coerced and
 * no unknown field is dropped, because a typo must never change what happens to rows.
 */
import type { FastifySchemaCompiler } from "fastify";
import type { TObject } from "typebox";
import { Compile, type Validator } from "typebox/compile";
import { didYouMean, quote } from "../common/wording.js";
import { CroupierError } from "../protocol/errors.js";
import { ID_PATTERN } from "../protocol/ids.js";
import { ID_RULE } from "./schemas/requests.js";

interface FieldSchema {
  readonly type?: string;
  readonly pattern?: string;
  readonly minimum?: number;
  readonly maximum?: number;
}

const NOUNS: Record<string, string> = { params: "path parameter", querystring: "query parameter" };

/**
 * Converts text from a URL to the schema's type. Text that is not of that type is left as it is, to fail
 * validation.
 */
function fromText(text: unknown, type: string | undefined): unknown {
  if (typeof text !== "string") return text;
  if (type === "integer" && /^\d{1,15}$/.test(text)) return Number(text);
  if (type === "boolean" && (text === "true" || text === "false")) return text === "true";
  return text;
}

function expectation({ type, pattern, minimum = 0, maximum }: FieldSchema): string {
  if (pattern === ID_PATTERN.source) return ID_RULE;
  if (type === "boolean") return "true or false";
  if (type !== "integer") return `one ${type ?? "valid value"}`;
  return `a whole number from ${minimum}${maximum === undefined ? "" : ` to ${maximum}`}`;
}

/** Says what is wrong with a value that failed its schema. */
function explain(schema: TObject, validator: Validator, value: unknown, noun: string): string {
  const known = Object.keys(schema.properties);
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    return `The body must be a JSON object with ${known.join(", ")}.`;
  }
  const fields: Record<string, unknown> = { ...value };
  const unknown = Object.keys(fields).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    const remedy = didYouMean(unknown, known) || ` This route takes ${known.join(", ")}.`;
    return `Unknown ${noun} ${quote(unknown)}.${remedy}`;
  }
  const missing = schema.required?.find((name) => fields[name] === undefined);
  const [error] = validator.Errors(value);
  const name = missing ?? error?.instancePath.split("/")[1] ?? "";
  const field: FieldSchema | undefined = schema.properties[name];
  if (field === undefined) return `The request ${error?.message ?? "does not fit its route"}.`;
  return `The ${noun} "${name}" must be ${expectation(field)}, but is ${missing ? "missing" : quote(fields[name])}.`;
}

export const compileValidator: FastifySchemaCompiler<TObject> = ({ schema, httpPart = "body" }) => {
  const validator = Compile(schema);
  const typed = Object.entries<FieldSchema>(schema.properties)
    .map(([name, field]) => ({ name, type: field.type }))
    .filter(({ type }) => httpPart !== "body" && type !== "string");
  return (given) => {
    const value = given ?? {};
    for (const { name, type } of typed) {
      if (value[name] !== undefined) value[name] = fromText(value[name], type);
    }
    if (validator.Check(value)) return { value };
    const detail = explain(schema, validator, value, NOUNS[httpPart] ?? "field");
    return { error: new CroupierError("invalid-request", detail) };
  };
};
