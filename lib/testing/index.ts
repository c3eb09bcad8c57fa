export { assertMatchesGenerated } from './assert-generated.js';
export { createMockEventEmitter } from './mock-event-emitter.js';
export { createSubscriptionTester, type SubscriptionTester } from './subscription-tester.js';
export { createTestCaller, type TestCallerOptions } from './test-caller.js';
export { createWatchTester } from './watch-tester.js';
