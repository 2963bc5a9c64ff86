import { runInNewContext } from "node:vm";

const NODE_GLOBALS = `AbortController AbortSignal Blob BroadcastChannel Buffer ByteLengthQueuingStrategy
  CompressionStream CountQueuingStrategy Crypto CryptoKey CustomEvent DOMException DecompressionStream Event
  EventTarget File FormData Headers MessageChannel MessageEvent MessagePort ReadableStream Request Response
  SubtleCrypto TextDecoder TextDecoderStream TextEncoder TextEncoderStream TransformStream URL URLSearchParams
  WebSocket WritableStream atob btoa clearImmediate clearInterval clearTimeout crypto fetch global navigator
  performance process queueMicrotask setImmediate setInterval setTimeout structuredClone`;

/** The globals that every worker has. A fresh context holds the language's own, and nothing that a script added. */
export const STANDARD_GLOBALS: ReadonlySet<string> = new Set([
  ...(runInNewContext("Object.getOwnPropertyNames(globalThis)") as string[]),
  ...NODE_GLOBALS.split(/\s+/),
]);
