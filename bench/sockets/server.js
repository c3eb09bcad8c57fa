// One node with one topic on the memory broker. Its parent asks it to publish and to measure itself.
import { monitorEventLoopDelay } from 'node:perf_hooks';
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

const delay = monitorEventLoopDelay({ resolution: 5 });
let cpuAtStart;
let busiest;

/** The most CPU time between two ticks of a timer. Unlike a stall, it does not grow when other processes take the cores. */
function measureBusiestTurn() {
  let last = process.cpuUsage();
  const measure = { ms: 0, timer: undefined };
  measure.timer = setInterval(() => {
    const now = process.cpuUsage();
    measure.ms = Math.max(measure.ms, (now.user + now.system - last.user - last.system) / 1000);
    last = now;
  }, 5);
  return measure;
}

const commands = {
  publish: (value) => app.get(TRPCPubSub).publish(counts, {}, value),
  stats: () => app.get(TRPCStats).toJSON(),
  memory() {
    globalThis.gc();
    return process.memoryUsage();
  },
  async begin() {
    delay.reset();
    delay.enable();
    // The histogram measures from its first tick on.
    await new Promise((resolve) => setTimeout(resolve, 10));
    busiest = measureBusiestTurn();
    cpuAtStart = process.cpuUsage();
    return true;
  },
  async end() {
    const { user, system } = process.cpuUsage(cpuAtStart);
    await new Promise((resolve) => setTimeout(resolve, 10));
    delay.disable();
    clearInterval(busiest.timer);
    return { cpuMicros: user + system, stallMs: delay.max / 1e6, busiestMs: busiest.ms };
  },
};
process.on('message', async ([name, argument]) => process.send(await commands[name](argument)));
process.on('disconnect', () => process.exit());
