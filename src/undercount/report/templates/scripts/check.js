// In plain old syntax, since a browser that cannot run the page's module must still reach this.
if (window.DecompressionStream && Array.prototype.toSorted) document.getElementById("too-old").hidden = true;
