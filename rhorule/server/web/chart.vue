<template>
  <div class="rr-chart" :style="{ paddingLeft: margin + 'px' }">
    <div class="rr-plot">
      <div v-for="tick in chart.yTicks" :key="'y' + tick[0]" class="rr-y-tick rr-grid" :style="{ bottom: tick[0] + '%' }">
        <span>{{ tick[1] }}</span>
      </div>
      <span v-for="tick in chart.xTicks" :key="'x' + tick[0]" class="rr-x-tick" :style="{ left: tick[0] + '%' }">{{ tick[1] }}</span>
      <svg viewBox="0 0 100 100" preserveAspectRatio="none">
        <line v-for="x in chart.marks" :key="'m' + x" class="rr-change" :x1="x" :x2="x" y1="0" y2="100"></line>
        <rect v-for="(bar, k) in chart.bars" :key="'b' + k" :x="bar.x" :y="100 - bar.height" :width="bar.width" :height="bar.height" :fill="bar.colour">
          <title>{{ bar.title }}</title>
        </rect>
        <path v-for="(line, k) in chart.lines" :key="'l' + k" class="rr-line" :d="line.path" :stroke="line.colour"></path>
      </svg>
      <button v-for="(dot, k) in chart.dots" :key="dot.id" type="button" class="rr-dot" :title="dot.title" :tabindex="k ? -1 : 0" @keydown="walk"
        :style="{ left: dot.x + '%', bottom: dot.y + '%' }" @click="$emit('pick', { id: dot.id })"></button>
      <span class="rr-x-label">{{ chart.xLabel }}</span>
    </div>
  </div>
</template>

<script>
module.exports = {
  props: ["chart"],
  computed: {
    margin() {
      return 8 + 6 * Math.max(4, ...this.chart.yTicks.map((tick) => tick[1].length));
    },
  },
  methods: {
    // Tab stops at the first dot only, of up to thousands.
    walk(event) {
      const way = { ArrowLeft: "previous", ArrowDown: "previous", ArrowRight: "next", ArrowUp: "next" }[event.key];
      if (!way) return;
      event.preventDefault();
      const other = event.target[way + "ElementSibling"];
      if (other.matches(".rr-dot")) other.focus();
    },
  },
};
</script>
