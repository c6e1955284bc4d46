<template>
  <div class="rr-legend">
    <b v-if="legend.title">{{ legend.title }}</b>
    <div v-if="legend.ramp" class="rr-ramp" :style="{ backgroundImage: `linear-gradient(to right, ${legend.ramp})` }">
      <span v-for="tick in legend.ticks" :key="tick[0]" :style="{ left: tick[0] + '%' }">{{ tick[1] }}</span>
    </div>
    <div v-if="legend.keys.length" class="rr-keys" :style="grid">
      <span v-for="(key, k) in legend.keys" :key="k"><i :style="{ background: key[0] }"></i>{{ key[1] }} <b v-if="key[2]">{{ key[2] }}</b></span>
    </div>
  </div>
</template>

<script>
module.exports = {
  props: ["legend"],
  computed: {
    grid() {
      const { keys, rows } = this.legend;
      return rows ? { display: "grid", gridTemplateColumns: `repeat(${keys.length / rows}, auto)` } : {};
    },
  },
};
</script>
