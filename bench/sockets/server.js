// One node with one topic on the memory broker. Its parent asks it to publish and to measure itself.
import { Inject, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { defineTopic, Router, Subscription, TRPCModule, TRPCPubSub, TRPCStats } from 'nestjs-trpc-gateway';
import { method } from '../gateway/servers/decorate.js';

const counts = defineTopic('counts', Number);

class Counts {
  constructor(pubsub) {
    this.pubsub = pubsub;
  }
  counts() {
    return this.pubsub.subscribe(counts, {});
  }
}
method(Counts, 'counts', Subscription());
Inject(TRPCPubSub)(Counts, undefined, 0);
Router('')(Counts);

class App {}
Module({ imports: [TRPCModule.forRoot()], providers: [Counts] })(App);
const app = await NestFactory.create(App, { logger: ['error'] });
await app.init();
// The kernel cuts the backlog down to its own limit, net.core.somaxconn.
const server = app.getHttpServer().listen({ port: 0, host: '127.0.0.1', backlog: 65_535 });
server.once('listening', () => process.send(server.address().port));

let measure;

/**
 * Measures the longest time between two ticks of a timer, and the most CPU in such a time. Unlike a stall, the CPU does
 * not grow when other processes take the cores.
 */
function startMeasuring() {
  const micros = ({ user, system } = process.cpuUsage()) => user + system;
  const start = { ms: performance.now(), micros: micros() };
  let last = start;
  const result = { cpuMicros: 0, stallMs: 0, busiestMs: 0 };
  const tick = () => {
    const now = { ms: performance.now(), micros: micros() };
    result.cpuMicros = now.micros - start.micros;
    result.stallMs = Math.max(result.stallMs, now.ms - last.ms);
    result.busiestMs = Math.max(result.busiestMs, (now.micros - last.micros) / 1000);
    last = now;
  };
  const timer = setInterval(tick, 5);
  measure = { end: () => (clearInterval(timer), tick(), result) };
}

const commands = {
  publish: (value) => app.get(TRPCPubSub).publish(counts, {}, value),
  stats: () => app.get(TRPCStats).toJSON(),
  // `stats` walks all sockets, which would itself stall the server.
  openSockets: () => app.get(TRPCStats).openSockets,
  /** Stops the process until its parent sends SIGCONT, and measures from then on, before Node has polled again. */
  freeze() {
    process.kill(process.pid, 'SIGSTOP');
    startMeasuring();
    return true;
  },
  memory() {
    globalThis.gc();
    return process.memoryUsage();
  },
  begin: () => (startMeasuring(), true),
  end: () => measure.end(),
};
process.on('message', async ([name, argument]) => process.send(await commands[name](argument)));
process.on('disconnect', () => process.exit());
