<template>
  <div v-if="content.panels" class="rr-stage" :class="{ 'rr-compare': content.panels.length > 1 }">
    <div v-if="content.replay" class="rr-replay" role="status">{{ content.replay }}</div>
    <div class="rr-card rr-pictures">
      <div class="rr-card-head">
        <span class="rr-generation">Generation {{ content.generation }}</span>
      </div>
      <div class="rr-panels">
        <figure v-for="(panel, run) in content.panels" :key="run">
          <figcaption>
            <span class="rr-name" :style="{ borderColor: panel.colour }">
              <b>{{ panel.name }}</b> <span v-if="content.panels.length > 1" class="rr-rule">{{ [content.rules[0], "both rules", content.rules[1]][run] }}</span>
            </span>
            <span class="rr-share">
              <span v-if="panel.ending" class="rr-ending" title="Nothing can change any more">{{ panel.ending }}</span>
              <b>{{ panel.cooperation }}</b> {{ content.doing }}
            </span>
          </figcaption>
          <div class="rr-picture" @click="select(run, $event)">
            <canvas :data-run="run" :class="{ 'rr-crisp': content.crisp }" role="img" aria-label="the population"></canvas>
            <svg v-if="content.player && content.player.run === run" viewBox="0 0 1 1">
              <line v-for="(link, k) in content.player.links" :key="k" :x1="mark.x" :y1="mark.y" :x2="link[0]" :y2="link[1]"></line>
              <rect v-for="pen in ['rr-halo', 'rr-mark']" :key="pen" :class="pen" :x="mark.x - mark.r" :y="mark.y - mark.r"
                :width="2 * mark.r" :height="2 * mark.r" :rx="content.crisp ? 0 : mark.r"></rect>
            </svg>
          </div>
        </figure>
      </div>
      <div v-if="content.legend.keys" class="rr-keys" :style="keyColumns">
        <span v-for="(key, k) in content.legend.keys" :key="k"><i :style="{ background: key[0] }"></i>{{ key[1] }}</span>
      </div>
      <div v-else class="rr-ramp" :style="{ backgroundImage: `linear-gradient(to right, ${content.legend.ramp})` }">
        <span v-for="tick in content.legend.ticks" :key="tick[0]" :style="{ left: 100 * tick[0] + '%' }">{{ tick[1] }}</span>
      </div>
    </div>

    <div class="rr-details">
      <div class="rr-card">
        <div class="rr-card-head">
          <h2 class="rr-heading">{{ content.shares.length ? "Shares" : content.subject }} over time</h2>
          <label><input type="checkbox" :checked="content.logTime" @change="say('log', $event.target.checked)" /> logarithmic time</label>
        </div>
        <rr-chart :chart="content.series"></rr-chart>
        <div v-if="content.shares.length" class="rr-keys rr-shares">
          <span v-for="share in content.shares" :key="share[1]"><i :style="{ background: share[0] }"></i>{{ share[1] }} <b>{{ share[2] }}</b></span>
        </div>
        <div v-for="report in content.reports" :key="report[0]" class="rr-report">{{ report[0] }}: <b>{{ report[1] }}</b></div>
      </div>
      <div v-if="content.degrees" class="rr-card">
        <h2 class="rr-heading">{{ content.subject }} by degree</h2>
        <rr-chart :chart="content.degrees" class="rr-low"></rr-chart>
      </div>
      <div class="rr-card">
        <rr-player v-if="content.player" :player="content.player" :crisp="content.crisp"></rr-player>
        <template v-else>
          <h2 class="rr-heading">The ρ-rule</h2>
          <div class="rr-note">At each update a player follows the secondary rule ({{ content.rules[1] }}) with probability ρ, and otherwise {{ content.rules[0] }}.</div>
          <div class="rr-note">Click a player to see its payoff, its neighbours and its chance of switching.</div>
        </template>
      </div>
    </div>

    <div class="rr-card rr-take">
      <pre class="rr-repeat"><span v-for="(word, k) in words" :key="k" :class="{ 'rr-flag': word[0] === '-' }" v-text="word"></span></pre>
      <div class="rr-pills">
        <button type="button" @click="copy">{{ copied ? "Copied" : "Copy " + content.repeat.kind }}</button>
        <button type="button" @click="say('download', 'series')">Download series (CSV)</button>
        <button type="button" @click="say('download', 'picture')">Download picture (PNG)</button>
      </div>
    </div>
  </div>
</template>

<script>
module.exports = {
  data: () => ({ copied: false, painted: 0 }),
  computed: {
    mark() {
      const [x, y, radius] = this.content.player.place;
      return { x, y, r: Math.max(this.content.crisp ? 3 * radius : radius + 0.004, 0.01) };
    },
    words() {
      return this.content.repeat.text.split(/(--[\w-]+)/);
    },
    keyColumns() {
      const legend = this.content.legend;
      return { gridTemplateColumns: `repeat(${Math.ceil(legend.keys.length / (legend.rows || 1))}, auto)` };
    },
  },
  watch: {
    "content.serial"() {
      this.paint();
    },
  },
  mounted() {
    this.paint();
  },
  methods: {
    say(action, ...values) {
      this.tell({ action, values });
    },
    blob(base64) {
      const text = atob(base64);
      const bytes = new Uint8Array(text.length);
      for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
      return new Blob([bytes]);
    },
    // Bitmaps are freed by hand: the browser would keep every frame of an <img> in its cache.
    async paint() {
      const { panels, serial } = this.content;
      if (!panels) return;
      const bitmaps = await Promise.all(panels.map((panel) => createImageBitmap(this.blob(panel.image))));
      await this.$nextTick();
      if (serial > this.painted) {
        this.painted = serial;
        this.$el.querySelectorAll("canvas").forEach((canvas, run) => {
          const bitmap = bitmaps[run];
          if (!bitmap) return;
          if (canvas.width !== bitmap.width || canvas.height !== bitmap.height) {
            canvas.width = canvas.height = bitmap.width;
          }
          canvas.getContext("2d").drawImage(bitmap, 0, 0);
          canvas.dataset.frame = serial;
        });
      }
      bitmaps.forEach((bitmap) => bitmap.close());
      // The server plays on only when frames are confirmed, so a hidden or closed tab costs nothing.
      requestAnimationFrame(() => this.say("drawn", serial));
    },
    select(run, event) {
      const box = event.currentTarget.getBoundingClientRect();
      this.say("select", run, (event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height);
    },
    async copy() {
      try {
        await navigator.clipboard.writeText(this.content.repeat.text);
      } catch (refused) {
        // There is no clipboard interface on plain HTTP from another machine.
        getSelection().selectAllChildren(this.$el.querySelector(".rr-repeat"));
        if (!document.execCommand("copy")) return;
      }
      this.copied = true;
      setTimeout(() => (this.copied = false), 1500);
    },
    jupyter_save(name, base64) {
      const link = document.createElement("a");
      link.download = name;
      link.href = URL.createObjectURL(this.blob(base64));
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 10000);
    },
  },
};
</script>
